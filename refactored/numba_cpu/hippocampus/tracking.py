"""Tracking in one compiled loop.

A cell's row gives its drive and, if the cell fires, its part of CA1's decoding, in one pass.
The recurrent drive is kept from step to step, and only the sources that changed are delivered.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit, prange

from legacy.hippocampus.state import (
    LIGHT,
    SMOOTHING,
    WHISKER_PATTERNS,
    Circuit,
    Track,
    Trip,
    Weights,
    empty_track,
    resting,
)
from legacy.support.arrays import Bits, Flags, Floats, Ints
from refactored._shared.arrays import packed, require_shape
from refactored._shared.hippocampus import check_trip, check_weights
from refactored.numba_cpu.compiling import compiled, for_threads, kernel, meet, threaded
from refactored.numba_cpu.hippocampus import recurrent
from refactored.numba_cpu.hippocampus.recurrent import ACTIVITY, DRIVE, Recurrent, Sources
from refactored.numba_cpu.lanes import WIDTH, add_scaled, dot


class Tracker(NamedTuple):
    bias: Floats
    w_senses: Floats
    w_odometry: Floats
    seen: Floats  # senses, then odometry
    decoded: Floats  # [part, input]; row 0 holds the sum after a step
    delivered: Bits  # the state that `by_previous` is the drive of
    by_previous: Floats
    level: Floats
    active: Ints
    ca3: Bits


class Wiring(NamedTuple):
    ahead: Ints
    odometry: Bits
    block_inputs: Ints
    block_words: Bits
    first_heading: int
    first_pattern: int


def new_tracker(weights: Weights, net: Recurrent) -> Tracker:
    (senses, odometry, sources), cells = check_weights(weights), len(weights.bias)
    return Tracker(
        *(packed(weights.bias), packed(weights.w_senses), packed(weights.w_odometry)),
        seen=np.zeros(senses + odometry),
        decoded=np.zeros((len(net.bounds) - 1, senses + odometry + 2 * WIDTH)),
        delivered=np.zeros(sources, np.uint8),
        by_previous=np.zeros(cells),
        level=np.zeros(sources),
        active=np.zeros(sources + 1, np.int64),
        ca3=np.zeros(cells, np.uint8),
    )


def map_step(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, senses_only: bool
) -> tuple[Bits, Floats, Floats]:
    inputs = [packed(part, np.uint8) for part in (senses, odometry, previous)]
    for part, width in zip(inputs, check_weights(weights), strict=True):
        require_shape("an input", part, width)
    with recurrent.direct(weights, changes=False) as net:
        tracker = new_tracker(weights, net)
        settle(tracker, net, *inputs, bool(senses_only))
    by_senses, by_odometry = np.split(tracker.decoded[0, : len(tracker.seen)], [len(senses)])
    return tracker.ca3, by_odometry, by_senses


def track(weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
    return track_part(weights, circuit, trip, threshold)


def track_part(
    weights: Weights,
    circuit: Circuit,
    trip: Trip,
    threshold: float,
    first_cell: int = 0,
    connect: Callable[[Floats, Bits], int] = lambda drive, ca3: 0,
) -> Track:
    """For the cells from `first_cell` on. `connect` is as for learning."""
    check_trip(weights, circuit, trip)
    previous = resting(weights.w_recurrent.shape[1])
    result = empty_track(len(trip.senses), len(previous))
    with recurrent.direct(weights, changes=False) as net:
        tracker = new_tracker(weights, net)
        others = connect(tracker.decoded[0, : len(tracker.seen)], previous)
        _track(len(net.bounds) - 1)(
            *(tracker, net, Wiring(**vars(circuit)), previous, first_cell, others),
            *(packed(trip.senses, np.uint8), trip.moved, trip.turn, float(threshold)),
            tuple(vars(result).values()),
        )
    return result


@for_threads
def _track(
    tracker: Tracker,
    net: Recurrent,
    wiring: Wiring,
    previous: Bits,
    first_cell: int,
    others: int,
    senses: Bits,
    moved: Flags,
    turn: Ints,
    threshold: float,
    result: tuple[Ints, Ints, Floats, Flags, Bits],
) -> None:
    places, headings, subicula, senses_only, activity = result
    place, heading, subiculum = 0, 0, 0.0
    for step in range(len(senses)):
        odometry = reckon(wiring, place, heading, moved[step], turn[step], senses[step])
        senses_only[step] = subiculum > threshold
        _settle(tracker, net, senses[step], odometry, previous, senses_only[step])
        for cell in range(len(tracker.ca3)):
            previous[first_cell + cell] = tracker.ca3[cell]
        meet(others, DRIVE)
        meet(others, ACTIVITY)
        place, heading, subiculum = decode(wiring, tracker.decoded[0], senses[step], subiculum)
        places[step], headings[step], subicula[step] = place, heading, subiculum
        for cell in range(activity.shape[1]):
            activity[step, cell] = previous[cell]
        previous[-1] = 1


@compiled
def reckon(wiring: Wiring, place: int, heading: int, moved: bool, turn: int, senses: Bits) -> Bits:
    reached = wiring.ahead[place, heading] if moved else place
    return wiring.odometry[reached, (heading + turn) % 4, senses[LIGHT]]


@kernel
def decode(wiring: Wiring, ca1: Floats, senses: Bits, subiculum: float) -> tuple[int, int, float]:
    pattern = WHISKER_PATTERNS[_strongest(ca1, wiring.first_pattern, 3)]
    whiskers = colours = words = 0
    for j in range(3):
        whiskers += senses[j] != pattern[j]
        colours += senses[3 + j] != (ca1[3 + j] > 0)
    blocks, size = wiring.block_inputs.shape
    for block in range(blocks):
        winner = _strongest(ca1, wiring.first_pattern + 3 + block * size, size)
        for j in range(size):
            words += senses[wiring.block_inputs[block, j]] != wiring.block_words[block, winner, j]
    light = senses[LIGHT] != (ca1[LIGHT] > 0)
    mismatch = (whiskers / 3 + colours / 3 + light + words / (blocks * size)) / 4
    headings = len(senses) + wiring.first_heading
    place, heading = _strongest(ca1, headings + 4, len(wiring.ahead)), _strongest(ca1, headings, 4)
    return place, heading, subiculum + SMOOTHING * (mismatch - subiculum)


@kernel
def _strongest(values: Floats, start: int, count: int) -> int:
    best = 0
    for j in range(1, count):
        best = j if values[start + j] > values[start + best] else best
    return best


@threaded
def settle(
    tracker: Tracker, net: Recurrent, senses: Bits, odometry: Bits, previous: Bits, alone: bool
) -> None:
    """Fills in `ca3` and `decoded[0]`. With `alone`, CA3 uses only its senses."""
    _settle(tracker, net, senses, odometry, previous, alone)


@njit(inline="always")
def _settle(
    tracker: Tracker, net: Recurrent, senses: Bits, odometry: Bits, previous: Bits, alone: bool
) -> None:
    count = _present(tracker, senses, odometry, previous, alone)
    for part in prange(len(net.bounds) - 1):
        _settle_part(tracker, net, np.int64(part), count, alone)
    _gather(tracker, net)


@kernel
def _present(tracker: Tracker, senses: Bits, odometry: Bits, previous: Bits, alone: bool) -> int:
    for j in range(len(senses)):
        tracker.seen[j] = senses[j]
    for j in range(len(odometry)):
        tracker.seen[len(senses) + j] = odometry[j]
    if alone:
        return 0
    for j in range(len(previous)):
        tracker.level[j] = np.float64(previous[j]) - tracker.delivered[j]
        tracker.delivered[j] = previous[j]
    return recurrent.list_active(tracker.level, tracker.active)


@kernel
def _gather(tracker: Tracker, net: Recurrent) -> None:
    decoded = tracker.decoded
    for part in range(1, len(net.bounds) - 1):
        add_scaled(decoded, 0, decoded, part * decoded.shape[1], len(tracker.seen), 1.0)


@kernel
def _settle_part(tracker: Tracker, net: Recurrent, part: int, count: int, alone: bool) -> None:
    changed = Sources(tracker.level, tracker.active, count, 0)
    recurrent.deliver(net, part, changed, tracker.by_previous)
    split, rest = tracker.w_senses.shape[1], tracker.w_odometry.shape[1]
    senses, odometry, decoded = tracker.seen[:split], tracker.seen[split:], tracker.decoded[part]
    for j in range(len(decoded)):
        decoded[j] = 0.0
    for cell in range(net.bounds[part], net.bounds[part + 1]):
        drive = tracker.bias[cell] + dot(tracker.w_senses, cell * split, senses)
        if not alone:
            drive += dot(tracker.w_odometry, cell * rest, odometry) + tracker.by_previous[cell]
        tracker.ca3[cell] = drive > 0
        if drive > 0:
            add_scaled(decoded, 0, tracker.w_senses, cell * split, split, 1.0)
            add_scaled(decoded, split, tracker.w_odometry, cell * rest, rest, 1.0)
