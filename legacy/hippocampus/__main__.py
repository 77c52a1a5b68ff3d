"""Train a hippocampus on a walk through a plus maze, and track a new walk with it."""

import argparse
import time
from pathlib import Path
from typing import Any

from tqdm import tqdm

from legacy.hippocampus import experiment, learning, plots, saving, tracking, wiring
from legacy.hippocampus.options import add_options, build_world
from legacy.hippocampus.state import Weights, resting
from legacy.hippocampus.world import World, circuit_of, sense_count
from legacy.support import program


def new_model(options: argparse.Namespace) -> tuple[World, Weights, int]:
    world = build_world(options)
    widths = sense_count(world), circuit_of(world).odometry.shape[-1]
    weights = wiring.initial_weights(world.ideal.shape[1], *widths, options.fan_in, options.seed)
    if options.learning == "zero":
        for array in vars(weights).values():
            array *= 0
    return world, weights, 0


def main(options: argparse.Namespace) -> dict[str, Any]:
    program.require_writable(options.save)
    if options.plot and options.test_steps == 0:
        raise program.BadInput("--plot draws the test walk, so it needs --test-steps above 0")
    world, weights, done = saving.load(options.load) if options.load else new_model(options)
    cells, walk = len(weights.bias), experiment.training_walk(world, options)
    rate = wiring.default_rate(cells) if options.rate is None else options.rate
    epochs = (0 if options.load else 10) if options.epochs is None else options.epochs
    epochs = 0 if options.learning == "zero" else epochs
    learning_seconds = 0.0
    for number in tqdm(range(done, done + epochs), "epochs", disable=None, leave=False):
        lesson, rng = experiment.epoch(world, walk, options.seed, number)
        began = time.perf_counter()
        if options.learning == "online":
            learning.learn_online(weights, lesson, resting(cells), rate, rng)
        elif options.learning == "supervised":
            learning.learn_supervised(weights, lesson, rate, rng)
        else:
            learning.learn(weights, lesson, rate, rng)
        learning_seconds += time.perf_counter() - began
        if options.save:
            saving.save(options.save, world, weights, number + 1)
    if options.save and not epochs:
        saving.save(options.save, world, weights, done)
    began = time.perf_counter()
    test = experiment.run_test(world, weights, options, tracking.track)
    tracking_seconds = time.perf_counter() - began
    if test and options.plot:
        plots.draw(options.plot, world.maze, test)
    return {
        "cells": cells,
        "learning_steps": epochs * options.steps,
        "learning_seconds": learning_seconds,
        "tracking_seconds": tracking_seconds,
        **experiment.scores(test),
    }


if __name__ == "__main__":
    parser = program.new_parser("legacy.hippocampus", __doc__)
    add_options(parser)
    parser.add_argument(
        "--learning",
        choices=["wake-sleep", "online", "supervised", "zero"],
        default="wake-sleep",
        help="how the weights are found (wake-sleep)",
    )
    parser.add_argument("--save", type=Path, metavar="FILE", help="save the model after each epoch")
    parser.add_argument(
        "--load", type=Path, metavar="FILE", help="start from a saved model, with its maze and size"
    )
    program.start(parser, main)
