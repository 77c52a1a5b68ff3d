"""Laying a call's arrays out for the `cycle`, and running it."""

import contextlib
from collections.abc import Callable

import numpy as np

from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights, empty_track
from legacy.support.arrays import Bits, Floats
from refactored._shared.arrays import in_place, packed, require_shape
from refactored._shared.hippocampus import check_trip
from refactored.numba_cpu.hippocampus import cycle, recurrent
from refactored.numba_cpu.hippocampus.cycle import Given, Plan, Work
from refactored.numba_cpu.hippocampus.decoding import Journey, Wiring
from refactored.numba_cpu.hippocampus.draws import next_draws
from refactored.numba_cpu.hippocampus.inputs import new_inputs
from refactored.numba_cpu.hippocampus.recurrent import Recurrent
from refactored.numba_cpu.hippocampus.screen import TILE, new_screen
from refactored.numba_cpu.lanes import aligned

# Gives the address of a function that completes a drive, or CA3's state, from other processes.
Connect = Callable[[Floats, Bits], int]
_DRAWS = 2**22  # between returns to Python, where Ctrl-C takes effect
_TABLES = (
    np.zeros((0,) * rank, kind) for rank, kind in ((2, "i8"), (4, "u1"), (2, "i8"), (3, "u1"))
)
_NO_WIRING = Wiring._make([*_TABLES, 0, 0])


def alone(drive: Floats, ca3: Bits) -> int:
    return 0


def new_journey(steps: int, cells: int) -> Journey:
    """With no motion, and no subiculum."""
    early, track = empty_track(steps + 1, 0), empty_track(steps, cells)
    motion = np.zeros(steps, np.bool_), np.zeros(steps, np.int64)
    decoded = early.place, early.heading, early.subiculum
    return Journey._make([*motion, np.inf, *decoded, track.senses_only, track.activity])


def _new_work(plan: Plan, bias: Floats, senses: Bits, net: Recurrent, width: int) -> Work:
    cells, parts = len(net.drives), len(net.bounds) - 1
    work = Work(
        bias=aligned((cells,)),
        masks=np.packbits(senses, axis=1, bitorder="little"),
        flags=np.zeros(cycle.FLAGS, np.bool_),
        draws=aligned((3, cells)),
        dream=np.zeros(width),
        change=np.zeros(cells, np.int8),
        fired=np.zeros((parts, 2 * (np.diff(net.bounds).max() + TILE)), np.uint32),
        awake=aligned((parts, 8), np.int64),
        sums=aligned((parts, TILE)),
        part_drives=aligned((parts, 2, width + -width % 8)),
        drive=np.zeros((plan.learns + plan.decodes) * width),
    )
    work.bias[: len(bias)], work.bias[len(bias) :], work.draws[:] = bias, -np.inf, 0.5
    return work


def run(
    plan: Plan,
    weights: Weights,
    net: Recurrent,
    given: Given,
    rng: np.random.Generator | None,
    connect: Connect = alone,
    journey: Journey | None = None,
    wiring: Wiring = _NO_WIRING,
) -> Floats:
    """Returns the last step's `Work.drive`."""
    steps, counts = len(given.senses), weights.draw_counts
    width, first = sum(counts), plan.first_cell + net.bounds[:-1]
    by_part = np.column_stack([1 + first, width - counts[-1] + first]).ravel()
    columns, journey = np.append([0, 1 + counts[1]], by_part), journey or new_journey(steps, 0)
    work = _new_work(plan, weights.bias, given.senses, net, counts[2] + counts[3])
    plan = plan._replace(others=connect(work.drive, given.states[0]))
    take_steps, matrices = cycle.take_steps(len(first)), (weights.w_senses, weights.w_odometry)
    reading = contextlib.nullcontext([packed(matrix) for matrix in matrices])
    with in_place(*matrices) if plan.learns else reading as (w_senses, w_odometry):
        model = (
            plan,
            new_screen(w_senses, w_odometry, net.bounds),
            net,
            work,
            new_inputs(counts[3], counts[2]),
        )
        for start in range(0, steps, block := max(1, _DRAWS // width)):
            stop = min(steps, start + block)
            draws = next_draws(rng, stop - start, width, columns)
            take_steps(*model, given, wiring, journey, draws, start, stop + (stop == steps))
    if plan.learns:
        weights.bias[:] = work.bias[: len(weights.bias)]
    return work.drive


def navigate(
    weights: Weights,
    circuit: Circuit,
    trip: Trip,
    bearings: Bearings,
    rate: float,
    rng: np.random.Generator | None,
    first_cell: int = 0,
    connect: Connect = alone,
) -> Track:
    """Track a trip, and learn from it too if there is a generator."""
    check_trip(weights, circuit, trip)
    steps, cells = len(trip.senses), weights.w_recurrent.shape[1]
    require_shape("previous", bearings.previous, cells)
    journey = new_journey(steps, cells)._replace(threshold=float(bearings.threshold))
    journey.moved[:], journey.turn[:] = trip.moved, trip.turn
    journey.place[0] = range(len(circuit.ahead))[bearings.place]
    journey.heading[0], journey.subiculum[0] = range(4)[bearings.heading], bearings.subiculum
    states, odometry = np.array([bearings.previous], np.uint8), circuit.odometry[:1, 0, 0]
    given = Given(
        packed(trip.senses, np.uint8), np.array(odometry, np.uint8), states, np.zeros(steps, int)
    )
    plan = Plan(rng is not None, True, True, True, float(rate), first_cell, 0)
    with recurrent.direct(weights, plan.learns) as net:
        run(plan, weights, net, given, rng, connect, journey, Wiring(**vars(circuit)))
    if steps:
        bearings.previous = np.append(states[0, :-1], np.uint8(1))
        bearings.place, bearings.heading = int(journey.place[-1]), int(journey.heading[-1])
        bearings.subiculum = float(journey.subiculum[-1])
    decoded = journey.place[1:].copy(), journey.heading[1:].copy(), journey.subiculum[1:].copy()
    return Track(*decoded, journey.senses_only, journey.activity)
