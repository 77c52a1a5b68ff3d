"""Train and test a hippocampus across MPI ranks. Start it with mpiexec."""

import argparse
import functools
import time
from typing import Any

from tqdm import tqdm

from legacy.hippocampus import experiment, wiring
from legacy.hippocampus.options import add_options, build_world
from legacy.hippocampus.state import resting
from legacy.hippocampus.world import circuit_of, sense_count
from legacy.support.program import BadInput, new_parser
from refactored.mpi import checkpoint, program
from refactored.mpi.hippocampus import part, storing
from refactored.mpi.world import RANK, RANKS, WORLD, Exchange

_FIXED = ("seed", "arm", "alike", "images", "words", "cells", "extra", "fan_in")


def on_ranks(options: argparse.Namespace) -> dict[str, Any]:
    saved = program.resumed(options, "hippocampus", _FIXED)
    world = build_world(options, program.share_of_this_machine())
    fixed = program.settings(options, _FIXED)
    if (cells := world.ideal.shape[1]) < RANKS:
        raise BadInput(f"{cells} cells are too few for {RANKS} ranks")
    own, widths = part.own_cells(cells), (sense_count(world), circuit_of(world).odometry.shape[-1])
    weights = wiring.initial_weights(cells, *widths, options.fan_in, options.seed, own)
    if saved:
        storing.restore(weights, own, saved)
    done, epochs = (
        saved.facts["epochs"] if saved else 0,
        10 if options.epochs is None else options.epochs,
    )
    rate = wiring.default_rate(cells) if options.rate is None else options.rate
    learning, tracking = Exchange(), Exchange()
    previous, seconds = resting(cells) if options.learning == "online" else None, []
    for number in tqdm(range(done, epochs), "epochs", disable=True if RANK else None, leave=False):
        walk = experiment.training_walk(world, options, number)
        lesson, rng = experiment.epoch(world, walk, options.seed, number)
        WORLD.Barrier()
        began = time.perf_counter()
        part.learn(weights, lesson, previous, rate, rng, learning)
        seconds.append(WORLD.allreduce(time.perf_counter() - began, max))
        if options.checkpoint:
            facts = {"model": "hippocampus", "epochs": number + 1, **fixed}
            checkpoint.save(options.checkpoint, facts, storing.pieces(weights, own))
    test = experiment.run_test(
        world, weights, options, functools.partial(part.track, exchange=tracking)
    )
    tracked = len(test.walk.place) + options.steps * (not options.no_subiculum) if test else 1
    return {
        "cells": cells,
        "resumed_at": done,
        "epoch_seconds": seconds,
        "sent_bytes_per_step": learning.sent_bytes / max(1, len(seconds) * options.steps),
        "sent_bytes_per_tracking_step": tracking.sent_bytes / tracked,
        "weight_bytes": wiring.weight_bytes(cells, sum(widths), options.fan_in) * len(own) // cells,
        **experiment.scores(test),
    }


if __name__ == "__main__":
    parser = new_parser("refactored.mpi.hippocampus", __doc__, plots=False)
    add_options(parser)
    parser.add_argument("--learning", choices=["wake-sleep", "online"], default="wake-sleep")
    program.start(parser, on_ranks)
