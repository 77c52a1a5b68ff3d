"""Train a hippocampus on a walk through a plus maze, and track a new walk with it."""

import argparse
import functools
import time
from pathlib import Path
from typing import Any

from legacy.hippocampus import experiment, plots, saving, wiring
from legacy.hippocampus.options import add_options, adopt_model, build_world
from legacy.hippocampus.state import Weights, resting
from legacy.hippocampus.training import Session
from legacy.hippocampus.world import World, circuit_of, sense_count
from legacy.support import program

_OPTIONAL = dict.fromkeys(("resume", "keep_learning", "checkpoint_every", "walks"))  # for a caller


def new_model(options: argparse.Namespace) -> tuple[World, Weights, int]:
    world = build_world(options)
    widths = sense_count(world), circuit_of(world).odometry.shape[-1]
    weights = wiring.initial_weights(world.ideal.shape[1], *widths, options.fan_in, options.seed)
    if options.learning == "zero":
        for array in vars(weights).values():
            array *= 0
    return world, weights, 0


def starting_point(options: argparse.Namespace) -> tuple[World, Weights, saving.Progress]:
    if resume := options.resume:
        progress, settings = saving.progress_in(resume)
        program.adopt(options, resume, settings)
    if path := resume or options.load:
        if options.load and options.learning == "zero":
            program.warn(f"the weights in {path} are used, so --learning zero only skips learning")
        world, weights, done = saving.load(path)
        adopt_model(options, path, world, weights)
    else:
        world, weights, done = new_model(options)
    if not resume:
        progress = saving.Progress(done, done + (0 if path else 10), resting(len(weights.bias)))
    if options.epochs is not None:
        progress.until = options.epochs + (0 if resume else done)
    if options.learning == "zero":
        progress.until = done
    if options.rate is None:
        options.rate = wiring.default_rate(len(weights.bias))
    return world, weights, progress


def main(options: argparse.Namespace) -> dict[str, Any]:
    options = argparse.Namespace(**_OPTIONAL | vars(options))
    program.require_writable(options.save)
    if (options.plot or options.keep_learning) and options.test_steps == 0:
        raise program.BadInput("--plot and --keep-learning need a test walk: --test-steps above 0")
    world, weights, progress = starting_point(options)
    if options.checkpoint_every and options.learning == "supervised" and not options.keep_learning:
        raise program.BadInput("--learning supervised takes whole epochs: drop --checkpoint-every")
    save = functools.partial(saving.checkpoint, options.save, world, weights, progress, options)
    session = Session(options, save if options.save else None)
    session.train(world, weights, progress)
    began = time.perf_counter()
    test = experiment.run_test(world, weights, options, session.calibrate, session.travel)
    tracking_seconds = time.perf_counter() - began
    if test and options.plot:
        plots.draw(options.plot, world.maze, test)
    return {
        "cells": len(weights.bias),
        "learning_steps": session.learning_steps,
        "learning_seconds": session.learning_seconds,
        "tracking_seconds": tracking_seconds,
        "test_walk_seconds": session.test_walk_seconds,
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
    add = parser.add_argument
    add("--keep-learning", action="store_true", help="learn on the test walk too, with no teacher")
    add("--save", type=Path, metavar="FILE", help="write checkpoints here, and one on Ctrl-C")
    add("--checkpoint-every", type=program.at_least(1), metavar="STEPS", help="within an epoch too")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--load", type=Path, metavar="FILE", help="start from a saved model, in its maze")
    add("--resume", type=Path, metavar="FILE", help="finish a saved run, with its settings")
    program.added_in(2, parser, "--keep-learning", "--checkpoint-every", "--resume")
    program.start(parser, main)
