"""Grow a visual cortex across MPI ranks. Start it with mpiexec."""

import argparse
import time
from typing import Any

import numpy as np
from tqdm import tqdm

from legacy.lissom import maps, schedule
from legacy.lissom.lgn import relay
from legacy.lissom.options import CLOSURE, add_options, new_life, stimuli_for
from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from legacy.support.program import BadInput, new_parser
from refactored.mpi import checkpoint, program
from refactored.mpi.lissom import part
from refactored.mpi.world import RANK, RANKS, WORLD, Exchange
from refactored.numba_cpu.lissom.settling import first_activation

_FIXED = (
    "seed",
    "size",
    "eyes",
    "no_lgn",
    "retina_density",
    "rearing",
    "images",
    "lifetime",
    *CLOSURE,
)
_NAMES = ("afferent", "excitatory", "inhibitory")


def on_ranks(options: argparse.Namespace, train_own: part.Trainer = part.train) -> dict[str, Any]:
    if options.size < RANKS:
        raise BadInput(f"a cortex of width {options.size} has no rows for {RANKS} ranks")
    rows, exchange = part.own_rows(options.size), Exchange()
    saved = program.resumed(options, "LISSOM", _FIXED)
    life = new_life(options, rows, program.share_of_this_machine())
    cortex = life.cortex
    if saved:
        life.age = saved.facts["age"]
        for stage in schedule.STAGES:
            if life.due(stage) <= life.age:
                schedule.enter(life, stage)
        for name, projection in zip(_NAMES, cortex.projections, strict=True):
            saved.fill(name, rows, projection.weights)
    until = life.lifetime if options.presentations is None else options.presentations
    every, start, seconds, activity = options.checkpoint_every, life.age, 0.0, np.zeros(0)

    def train(own: Cortex, retinas: Floats) -> Floats:
        nonlocal seconds
        began = time.perf_counter()
        last = train_own(own, retinas, exchange)
        seconds += time.perf_counter() - began
        return last

    seen, fixed = stimuli_for(life, options), program.settings(options, _FIXED)
    width = life.anatomy.retina_width
    train_own(cortex, np.zeros((0, options.eyes, width, width)), exchange)  # compiles, untimed
    WORLD.Barrier()
    with tqdm(total=until, initial=start, disable=True if RANK else None, leave=False) as bar:
        for last in schedule.grow(life, until, seen, train, min(100, every)):
            if options.checkpoint and (life.age // every > bar.n // every or life.age == until):
                facts = {"model": "LISSOM", "age": life.age, **fixed}
                weights = (projection.weights for projection in cortex.projections)
                checkpoint.save(
                    options.checkpoint, facts, zip(_NAMES, [rows] * 3, weights, strict=True)
                )
            bar.n, activity = life.age, last
            bar.refresh()

    def drive(eyes: Floats) -> Floats:
        whole = np.zeros((cortex.width, cortex.width))
        whole[RANK::RANKS] = first_activation(cortex, relay(cortex, eyes), RANK, RANKS)[0]
        part.share_rows(whole)
        return whole

    return {
        "resumed_at": start,
        "presentations": life.age,
        "training_seconds": seconds,
        "sent_bytes_per_step": exchange.sent_bytes / max(1, life.age - start),
        "weight_bytes": WORLD.bcast(sum(p.weights.nbytes for p in cortex.projections)),
        **({} if options.no_maps else maps.statistics(maps.measure(life.anatomy, drive))),
        "activity": activity.tolist(),
    }


if __name__ == "__main__":
    parser = new_parser("refactored.mpi.lissom", __doc__, plots=False)
    add_options(parser)
    program.start(parser, on_ranks)
