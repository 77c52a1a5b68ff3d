"""How well the hippocampus finds its way."""

import argparse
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
from profiles.studies.running import PICTURES, table
from refactored.numba_cpu.hippocampus.learning import learn
from refactored.numba_cpu.hippocampus.tracking import track

HCLEARN = {"wake-sleep": "12-18% | 10-14%", "supervised": "15-21% | 5-9%", "zero": "80-83% | -"}
SIZES = [
    "--cells 86",
    "--cells 300",
    "--cells 1000",
    "--cells 4000",
    "--cells 32000 --fan-in 1000 --epochs 1",
    "--arm 6",
    "--arm 12",
    "--arm 12 --epochs 40",
    "--arm 12 --cells 1000",
]


def trained(arguments: str, seed: int = 0, how: str = "wake-sleep") -> tuple[Any, Any, Any]:
    add_options(parser := argparse.ArgumentParser())
    options = parser.parse_args(arguments.split(), argparse.Namespace(seed=seed, learning=how))
    world, weights, _ = new_model(options)
    walk = experiment.training_walk(world, options)
    rate = options.rate or wiring.default_rate(len(weights.bias))
    for number in range(0 if how == "zero" else options.epochs or 10):
        lesson, rng = experiment.epoch(world, walk, seed, number)
        (learning.learn_supervised if how == "supervised" else learn)(weights, lesson, rate, rng)
    return world, weights, options


def tested(world: Any, weights: Any, options: Any, **changes: Any) -> Any:
    return experiment.run_test(world, weights, argparse.Namespace(**vars(options) | changes), track)


def courtyard() -> dict[str, list[float]] | None:
    if not (reference := os.environ.get("SYNAPSHOT_REFERENCE")):
        return None
    views, found = vision.words_from_folder(Path(reference, "courtyard"), Maze(), vision.WORDS), {}
    with mock.patch.object(vision, "shipped_words", return_value=views):  # SURF runs only once
        for how in HCLEARN:
            models = [trained("", seed, how) for seed in range(5)]
            found[how] = [
                float(
                    np.mean(
                        [
                            experiment.scores(tested(*m, no_subiculum=off, kidnap=kidnap))[key]
                            for m in models
                        ]
                    )
                )
                for key, kidnap in (("lost_fraction", 0), ("recovery_steps", 100))
                for off in (False, True)
            ]
    return found


def by_size() -> list[list[Any]]:
    rows = []
    for arguments in SIZES:
        lost = []
        for rate in ("", "--rate 0.01"):
            model = trained(f"{arguments} {rate} --no-subiculum --test-steps 1000")
            lost.append(experiment.scores(tested(*model))["lost_fraction"])
        rows.append([len(model[0].maze.places), len(model[1].bias), *lost])
    model = trained("--kidnap 300")
    plots.draw(PICTURES, model[0].maze, tested(*model))
    return rows


PARTS: dict[str, Any] = {"courtyard": courtyard, "sizes": by_size}


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Finding the way"
    yield "Lost is the share of steps at the wrong place, on a walk that training never saw."
    yield "## On hclearn's courtyard photographs"
    if data["courtyard"]:
        yield (
            "Means of five seeds. Recovery is the steps from a "
            "kidnap until five in a row are right, "
            "and at most the 100 between kidnaps. hclearn tracks its training walk, with new noise."
        )
        yield table(
            "Weights | Lost | Lost, no subiculum | Recovery | Recovery, no "
            "subiculum | hclearn lost | hclearn, no subiculum",
            (
                [how, f"{a:.1%}", f"{b:.1%}", f"{c:.1f}", f"{d:.1f}", HCLEARN[how]]
                for how, (a, b, c, d) in data["courtyard"].items()
            ),
        )
    else:
        yield "Not measured: `SYNAPSHOT_REFERENCE` did not name the reference data."
    yield "## By size, on the shipped views"
    yield (
        "Seed 0, wake-sleep on `numba_cpu`, and no subiculum. The default rate falls in "
        "proportion as CA3 grows, which keeps the legacy equations clear of overflow, but then a "
        "larger CA3 learns less in the same number of steps. The ports work in log-odds, and can "
        "keep the published rate at any size."
    )
    yield table(
        "Options | Places | Cells | Lost, default rate | Lost, `--rate 0.01`",
        (
            [f"`{given}`", places, cells, *(f"{share:.1%}" for share in lost)]
            for given, (places, cells, *lost) in zip(SIZES, data["sizes"], strict=True)
        ),
    )
    for name in ("position", "subiculum", "place_fields"):
        yield f"![{name.replace('_', ' ')}](pictures/{name}.png)"
