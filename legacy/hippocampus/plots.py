"""Pictures of a test walk."""

from pathlib import Path

import numpy as np

from legacy.hippocampus.experiment import Test
from legacy.hippocampus.maze import Maze
from legacy.support.pictures import figure, show

_STEPS, _FIELDS = 500, 24


def draw(folder: Path, maze: Maze, test: Test) -> None:
    _position(folder / "position.png", maze, test)
    _subiculum(folder / "subiculum.png", test)
    _place_fields(folder / "place_fields.png", maze, test)


def _position(path: Path, maze: Maze, test: Test) -> None:
    made, axes = figure(2, 1, (10, 4.5), sharex=True)
    true, decoded = (np.array(maze.places)[part.place[:_STEPS]] for part in (test.walk, test.track))
    for axis, (row,) in enumerate(axes):
        row.plot(true[:, axis], color="0.65", linewidth=3, drawstyle="steps-mid", label="true")
        row.plot(decoded[:, axis], ".", color="tab:red", markersize=3, label="decoded")
        row.set_ylabel("xy"[axis])
    axes[1, 0].set_xlabel("step of the test walk")
    made.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    made.suptitle("True and decoded position")
    made.savefig(path)


def _subiculum(path: Path, test: Test) -> None:
    made, ((axes,),) = figure(1, 1, (10, 3.5))
    activity = test.track.subiculum
    lost = np.flatnonzero(test.track.place != test.walk.place)
    axes.plot(activity, linewidth=1, label="subiculum")
    axes.plot(lost, activity[lost], ".", color="tab:red", markersize=3, label="wrong place")
    if np.isfinite(test.threshold):
        axes.axhline(test.threshold, color="0.3", linestyle="--", label="threshold")
    if len(kidnaps := np.flatnonzero(test.walk.kidnapped)):
        axes.plot(kidnaps, np.zeros(len(kidnaps)), "^", color="tab:green", label="kidnap")
    axes.set(xlabel="step of the test walk", ylabel="smoothed mismatch", title="Subiculum activity")
    made.legend(loc="outside right center")
    made.savefig(path)


def _place_fields(path: Path, maze: Maze, test: Test) -> None:
    visited = np.unique(test.walk.place)
    rates = np.array([test.track.activity[test.walk.place == p].mean(axis=0) for p in visited])
    x, y = np.array(maze.places)[visited].T
    made, axes = figure(4, _FIELDS // 4, (10, 7))
    for panel, cell in zip(axes.flat, np.argsort(-np.ptp(rates, axis=0)), strict=False):
        field = np.full((2 * maze.arm + 1,) * 2, np.nan)
        field[y, x] = rates[:, cell]
        image = show(panel, field, f"cell {cell}", cmap="viridis", vmin=0, vmax=1, origin="lower")
    made.colorbar(image, ax=axes, label="share of visits on which the cell fires", shrink=0.6)
    made.suptitle("Place fields of the most selective CA3 cells")
    made.savefig(path)
