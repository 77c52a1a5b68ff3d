"""How well the hippocampus finds its way."""

import argparse
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from legacy.hippocampus import experiment, learning, plots, vision, wiring
from legacy.hippocampus.__main__ import new_model
from legacy.hippocampus.maze import Maze
from legacy.hippocampus.options import add_options
from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights, resting
from legacy.hippocampus.world import World
from legacy.support.arrays import Bits
from profiles.studies.running import PICTURES, over_seeds, spread, table
from refactored.numba_cpu.hippocampus.exploring import explore
from refactored.numba_cpu.hippocampus.learning import learn
from refactored.numba_cpu.hippocampus.tracking import track

Model = tuple[World, Weights, argparse.Namespace]
SEEDS = 20
HCLEARN = {"wake-sleep": "12-18% | 10-14%", "supervised": "15-21% | 5-9%", "zero": "80-83% | -"}
SIZES = [
    "--cells 86",
    "--cells 300",
    "--cells 1000",
    "--cells 4000",
    "--cells 32000 --fan-in 1000 --epochs 3",
    "--arm 6",
    "--arm 12",
    "--arm 12 --cells 1000",
]
MAZES = ["--cells 86", "--cells 1000", "--alike", "--alike --cells 1000"]
FINDING = (
    "It does not help, even where the arms look alike. There the model is lost on most steps, with "
    "or without kidnaps, so it does not remember which arm it entered. The likely reason that the "
    "subiculum cannot mend that is that a wrong arm predicts the same senses as the right one. "
    "There is then no mismatch to see, and the senses alone offer nothing better."
)


def untrained(arguments: str, seed: int = 0, how: str = "wake-sleep") -> Model:
    add_options(parser := argparse.ArgumentParser())
    options = parser.parse_args(arguments.split(), argparse.Namespace(seed=seed, learning=how))
    world, weights, _ = new_model(options)
    options.rate = options.rate or wiring.default_rate(len(weights.bias))
    return world, weights, options


def trained(arguments: str, seed: int = 0, how: str = "wake-sleep") -> Model:
    world, weights, options = untrained(arguments, seed, how)
    for number in range(0 if how == "zero" else options.epochs or 10):
        walk = experiment.training_walk(world, options, number)
        lesson, rng = experiment.epoch(world, walk, seed, number)
        learner = learning.learn_supervised if how == "supervised" else learn
        learner(weights, lesson, options.rate, rng)
    return world, weights, options


def tested(model: Model, travel: experiment.Tracker = track, **changes: Any) -> Any:
    options = argparse.Namespace(**vars(model[2]) | changes)
    return experiment.run_test(*model[:2], options, track, travel)


def _with_and_without(model: Model) -> list[float]:
    """Lost, lost among kidnaps and the recovery from them: each with the subiculum, and without."""
    calm, kidnapped = (
        [experiment.scores(tested(model, no_subiculum=off, kidnap=kidnap)) for off in (False, True)]
        for kidnap in (0, 100)
    )
    lost = [scores["lost_fraction"] for scores in calm + kidnapped]
    return [*lost, *(s["recovery_steps"] for s in kidnapped), kidnapped[0]["senses_only_fraction"]]


def _in_courtyard(views: Bits, how: str, seed: int) -> list[float]:
    with mock.patch.object(vision, "shipped_words", return_value=views):  # SURF runs only once
        return _with_and_without(trained("", seed, how))


def courtyard() -> dict[str, Any] | None:
    if not (reference := os.environ.get("SYNAPSHOT_REFERENCE")):
        return None
    views = vision.words_from_folder(Path(reference, "courtyard"), Maze(), vision.WORDS)
    return {how: over_seeds(functools.partial(_in_courtyard, views, how), SEEDS) for how in HCLEARN}


def _of_size(arguments: str, seed: int) -> list[float]:
    model = trained(arguments, seed)

    def learning_too(weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
        start, rng = (
            Bearings(resting(len(weights.bias)), threshold),
            np.random.default_rng([seed, 15]),
        )
        return explore(weights, circuit, trip, start, model[2].rate, rng)

    lost = (experiment.scores(tested(model, way))["lost_fraction"] for way in (track, learning_too))
    return [len(model[0].maze.places), len(model[1].bias), *lost]


def _in_maze(arguments: str, seed: int) -> list[float]:
    return _with_and_without(trained(arguments, seed))


def pictures() -> None:
    model = trained("--kidnap 300")
    plots.draw(PICTURES, model[0].maze, tested(model))


PARTS: dict[str, Any] = {
    "courtyard": courtyard,
    **{s: functools.partial(over_seeds, functools.partial(_of_size, s), SEEDS) for s in SIZES},
    "subiculum": lambda: {m: over_seeds(functools.partial(_in_maze, m), SEEDS) for m in MAZES},
    "pictures": pictures,
}


def _gain(with_it: list[float], without: list[float]) -> str:
    from scipy.stats import sem, t

    gains = 100 * np.subtract(without, with_it)
    return f"{gains.mean():+.2f} ± {t.ppf(0.975, len(gains) - 1) * sem(gains):.2f}"


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Finding the way"
    yield (
        "Lost is the share of 3,000 steps at the wrong place, on a walk that training never saw. "
        f"Each figure is the mean of seeds 0 to {SEEDS - 1}, with the least and the greatest. "
        "[Biological scale](scale.md) has 320,000 cells."
    )
    yield "## By size, on the shipped views"
    yield (
        "Wake-sleep on `numba_cpu`, with the default settings apart from those shown. With "
        "`--keep-learning`, the model also learns on the test walk, from its own idea of its place."
    )
    yield table(
        "Options | Places | Cells | Lost | Lost, `--keep-learning`",
        (
            [f"`{given}`", places[0], cells[0], *(spread(shares, ".1%") for shares in lost)]
            for given in SIZES
            for places, cells, *lost in [data[given]]
        ),
    )
    yield "## Does the subiculum help?"
    yield (
        "The agent is kidnapped every 100 steps. The gain is in points of lost steps, paired by "
        "seed, with its 95% interval. With `--alike`, only the centre shows which arm is which."
    )
    yield table(
        "Options | Lost | Lost, no subiculum | Gain | Gain with no kidnaps | Steps on senses alone",
        (
            [
                f"`{given}`",
                *(spread(shares, ".1%") for shares in found[2:4]),
                *(_gain(*found[2:4]), _gain(*found[:2]), spread(found[6], ".1%")),
            ]
            for given, found in data["subiculum"].items()
        ),
    )
    yield FINDING
    yield "## On hclearn's courtyard photographs"
    if data["courtyard"]:
        yield (
            "Recovery is the steps from a kidnap until five in a row are right, and at most the "
            "100 between kidnaps. hclearn tracks its training walk, with new noise."
        )
        yield table(
            "Weights | Lost | Lost, no subiculum | Recovery | Recovery, no "
            "subiculum | hclearn lost | hclearn, no subiculum",
            (
                [
                    how,
                    *(spread(shares, ".1%") for shares in found[:2]),
                    *(spread(steps, ".1f") for steps in found[4:6]),
                    HCLEARN[how],
                ]
                for how, found in data["courtyard"].items()
            ),
        )
    else:
        yield "Not measured: `SYNAPSHOT_REFERENCE` did not name the reference data."
    yield "## One walk of the 86-cell model"
    for name in ("position", "subiculum", "place_fields"):
        yield f"![{name.replace('_', ' ')}](pictures/{name}.png)"
