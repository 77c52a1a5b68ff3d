"""Tracking. The senses' drive for many steps is one product, and CA1 reads only cells that fire."""

from collections.abc import Iterable, Iterator

import numpy as np

from legacy.hippocampus import state
from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights
from legacy.support.arrays import Bits, Floats
from refactored._shared.hippocampus import check_inputs, check_trip
from refactored.numpy.hippocampus import recurrent

_DRIVES = 2**23  # that are worked out at a time


def _settle(
    weights: Weights, by_senses: Floats, odometry: Bits, previous: Bits, alone: bool
) -> tuple[Bits, Floats, Floats]:
    drive = weights.bias + by_senses
    if not alone:
        drive += (
            weights.w_odometry @ odometry + recurrent.direct(weights, previous[None]).read(0)[0]
        )
    on = drive > 0
    return on.astype(np.uint8), weights.w_odometry[on].sum(axis=0), weights.w_senses[on].sum(axis=0)


def map_step(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, senses_only: bool
) -> tuple[Bits, Floats, Floats]:
    check_inputs(weights, senses, odometry, previous)
    return _settle(weights, weights.w_senses @ senses, odometry, previous, senses_only)


def _error(circuit: Circuit, ca1: Floats, senses: Bits) -> float:
    first, (blocks, size) = circuit.first_pattern, circuit.block_inputs.shape
    pattern = state.WHISKER_PATTERNS[ca1[first : first + 3].argmax()]
    words = circuit.block_words[np.arange(blocks), ca1[first + 3 : -1].reshape(-1, size).argmax(1)]
    wrong = senses[: state.FIRST_WORD] != (*pattern, *(ca1[3 : state.FIRST_WORD] > 0))
    rates = [wrong[part].sum() / 3 for part in (state.WHISKERS, state.COLOURS)]
    misread = np.count_nonzero(senses[circuit.block_inputs] != words) / words.size
    return float(rates[0] + rates[1] + wrong[state.LIGHT] + misread) / 4


def steps_of(
    weights: Weights,
    circuit: Circuit,
    trip: Trip,
    now: Bearings,
    result: Track,
    by_senses: Iterable[Floats],
) -> Iterator[tuple[Bits, Bits, Bits]]:
    """Fills in `result`, and yields each step's senses, odometry and previous state."""
    headings, places = circuit.first_heading, circuit.first_heading + 4
    for step, (senses, drive) in enumerate(zip(trip.senses, by_senses, strict=True)):
        reached = circuit.ahead[now.place, now.heading] if trip.moved[step] else now.place
        felt = circuit.odometry[reached, (now.heading + trip.turn[step]) % 4, senses[state.LIGHT]]
        result.senses_only[step] = alone = now.subiculum > now.threshold
        ca3, position, ca1 = _settle(weights, drive, felt, previous := now.previous, alone)
        result.place[step] = now.place = int(position[places:][: len(circuit.ahead)].argmax())
        result.heading[step] = now.heading = int(position[headings:places].argmax())
        now.subiculum += state.SMOOTHING * (_error(circuit, ca1, senses) - now.subiculum)
        result.subiculum[step], result.activity[step] = now.subiculum, ca3[: state.WATCHED]
        now.previous, ca3[-1] = ca3, 1
        yield senses, felt, previous


def track(weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
    check_trip(weights, circuit, trip)
    steps, cells = len(trip.senses), len(weights.bias)
    blocks = np.split(trip.senses, range(0, steps, max(1, _DRIVES // cells))[1:])
    drives = (drive for block in blocks for drive in block.astype(np.float64) @ weights.w_senses.T)
    now, result = Bearings(state.resting(cells), threshold), state.empty_track(steps, cells)
    for _ in steps_of(weights, circuit, trip, now, result, drives):
        pass
    return result
