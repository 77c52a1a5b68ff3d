"""Tracking. `screen` and `recurrent` say why it is fast."""

import numpy as np

from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights, resting
from legacy.support.arrays import Bits, Floats
from refactored._shared.hippocampus import check_inputs
from refactored.numba_cpu.hippocampus import recurrent
from refactored.numba_cpu.hippocampus.cycle import Given, Plan
from refactored.numba_cpu.hippocampus.running import Connect, alone, navigate, new_journey, run


def map_step(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, senses_only: bool
) -> tuple[Bits, Floats, Floats]:
    check_inputs(weights, senses, odometry, previous)
    rows = (np.array([part], np.uint8) for part in (senses, odometry, previous))
    given, journey = Given._make([*rows, np.zeros(1, np.int64)]), new_journey(1, 0)
    journey.senses_only[0] = senses_only
    with recurrent.direct(weights, changes=False) as net:
        ca1 = run(
            Plan(False, True, True, False, 0.0, 0, 0), weights, net, given, None, alone, journey
        )
    return given.states[0], ca1[len(senses) :], ca1[: len(senses)]


def track(weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
    return track_part(weights, circuit, trip, threshold)


def track_part(
    weights: Weights,
    circuit: Circuit,
    trip: Trip,
    threshold: float,
    first_cell: int = 0,
    connect: Connect = alone,
) -> Track:
    """For the cells from `first_cell` on."""
    start = Bearings(resting(weights.w_recurrent.shape[1]), threshold)
    return navigate(weights, circuit, trip, start, 0, None, first_cell, connect)
