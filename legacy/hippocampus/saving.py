"""A trained model on disk: its weights, with the views and dentate gyrus that they depend on."""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from legacy.hippocampus.dentate import Dentate
from legacy.hippocampus.maze import Maze
from legacy.hippocampus.state import Weights
from legacy.hippocampus.world import World, circuit_of, sense_count
from legacy.support import archive
from legacy.support.arrays import Bits
from legacy.support.memory import require_memory
from legacy.support.program import BadInput

_SPARSE = ("data", "indices", "indptr")
_SETTINGS = ("seed", "steps", "walks", "rate", "learning")


@dataclass
class Progress:
    epochs: int  # that are finished
    until: int
    previous: Bits  # what online learning has just tracked
    step: int = 0  # of the next epoch


def save(path: Path, world: World, weights: Weights, epochs: int, **more: Any) -> None:
    arrays = {"arm": world.maze.arm, "views": world.views, "ideal": world.ideal, "epochs": epochs}
    arrays |= {"alike": world.alike} | vars(world.dentate) | vars(weights) | more
    if weights.is_sparse:
        del arrays["w_recurrent"]
        arrays |= {part: getattr(weights.w_recurrent, part) for part in _SPARSE}
    archive.save(path, "hippocampus", arrays)


def load(path: Path) -> tuple[World, Weights, int]:
    from scipy.sparse import csc_array

    with archive.opened(path, "hippocampus") as saved:
        require_memory(path.stat().st_size, f"the model in {path}")
        dentate = Dentate(saved["sources"], saved["encoder"], saved["decoder"])
        alike = "alike" in saved and bool(saved["alike"])
        world = World(Maze(int(saved["arm"])), saved["views"], dentate, saved["ideal"], alike)
        cells = world.ideal.shape[1]
        if "w_recurrent" in saved:
            recurrent = saved["w_recurrent"]
        else:
            recurrent = csc_array(tuple(saved[part] for part in _SPARSE), shape=(cells, cells))
            recurrent.check_format()
        weights = Weights(saved["bias"], saved["w_senses"], saved["w_odometry"], recurrent)
        widths = (), (sense_count(world),), circuit_of(world).odometry.shape[-1:], (cells,)
        for (name, array), width in zip(vars(weights).items(), widths, strict=True):
            if array.shape != (cells, *width) or array.dtype != np.float64:
                raise ValueError(f"`{name}` should be float64 of shape {(cells, *width)}")
        return world, weights, int(saved["epochs"])


def checkpoint(
    path: Path, world: World, weights: Weights, progress: Progress, options: argparse.Namespace
) -> None:
    """A saved model that also says how to go on."""
    settings = {name: getattr(options, name) for name in _SETTINGS}
    save(path, world, weights, **vars(progress), settings=json.dumps(settings))


def progress_in(path: Path) -> tuple[Progress, dict[str, Any]]:
    with archive.opened(path, "hippocampus") as saved:
        if "settings" in saved:
            epochs, until, step = (int(saved[name]) for name in ("epochs", "until", "step"))
            settings = json.loads(str(saved["settings"]))
            return Progress(epochs, until, saved["previous"], step), {
                name: settings[name] for name in _SETTINGS
            }
    raise BadInput(f"{path} does not hold its run's settings. Use --load, and give them again")
