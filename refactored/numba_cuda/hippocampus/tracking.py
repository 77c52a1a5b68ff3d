"""Tracking, with hundreds of steps to a launch. The decoded position never leaves the device."""

import numpy as np
from numba import cuda

from legacy.hippocampus import state
from legacy.hippocampus.state import Circuit, Track, Trip, Weights, empty_track, resting
from legacy.support.arrays import Bits, Floats
from refactored._shared.hippocampus import check_inputs, check_trip
from refactored.numba_cuda import device
from refactored.numba_cuda.device import (
    LANES,
    kernel,
    meet,
    own_columns,
    own_items,
    own_rows,
    part,
    team_best,
    team_sum,
)
from refactored.numba_cuda.hippocampus.resident import Resident, over_slabs, source_of, sum_active
from refactored.numba_cuda.kinds import Array, Arrays, Precision, Real
from refactored.numba_cuda.strides import strides


def map_step(
    weights: Weights,
    senses: Bits,
    odometry: Bits,
    previous: Bits,
    senses_only: bool,
    real: Precision = np.float64,
) -> tuple[Bits, Floats, Floats]:
    net = Resident(weights, real)
    check_inputs(weights, senses, odometry, previous)
    inputs = np.concatenate([senses, odometry])
    seen, alone = device.upload([inputs], np.uint8), device.upload([senses_only], np.bool_)
    ca3, states = device.zeros(net.cells, np.uint8), device.upload([previous, previous], np.uint8)
    work = states, seen, alone, ca3, device.zeros((1, 1), np.uint8)
    device.together(one_step, net.cells, net.arrays, work, net.senses)
    ca1 = net.partial.copy_to_host().sum(axis=0, dtype=np.float64)
    return ca3.copy_to_host(), ca1[net.senses :], ca1[: net.senses]


def track(
    weights: Weights, circuit: Circuit, trip: Trip, threshold: float, real: Precision = np.float64
) -> Track:
    check_trip(weights, circuit, trip)
    result = empty_track(steps := len(trip.senses), len(weights.bias))
    if not steps:
        return result
    net = Resident(weights, real)
    inputs = np.hstack([trip.senses, np.zeros((steps, net.inputs - net.senses), np.uint8)])
    place = circuit.ahead[0, 0] if trip.moved[0] else 0
    inputs[0, net.senses :] = circuit.odometry[place, trip.turn[0] % 4, trip.senses[0, state.LIGHT]]
    seen, states = (
        device.upload(inputs, np.uint8),
        device.upload([resting(net.cells)] * 2, np.uint8),
    )
    alone = device.upload(np.full(steps, threshold < 0), np.bool_)
    position, subiculum = device.zeros((2, steps), np.int32), device.zeros(steps, real)
    ca3, activity = device.zeros(net.cells, np.uint8), device.zeros(result.activity.shape, np.uint8)
    tables = circuit.ahead, circuit.block_inputs, np.column_stack([trip.moved, trip.turn % 4])
    wiring = [device.upload(table, np.int32) for table in tables]
    wiring += [
        device.upload(x, np.uint8)
        for x in (circuit.odometry, circuit.block_words, state.WHISKER_PATTERNS)
    ]
    settings = circuit.first_pattern, circuit.first_heading, real(state.SMOOTHING), real(threshold)
    work = states, seen, alone, ca3, activity
    given = net.arrays, work, tuple(wiring), settings, position, subiculum, net.senses
    for start, stop in device.batches(steps):
        device.together(take_steps, net.cells, *given, start, stop)
    result.place[:], result.heading[:] = position.copy_to_host()
    result.subiculum[:], result.senses_only[:] = subiculum.copy_to_host(), alone.copy_to_host()
    result.activity[:] = activity.copy_to_host()
    return result


@kernel
def one_step(net: Arrays, work: Arrays, senses: int) -> None:
    _settle(net, work, senses, 0)


@kernel
def take_steps(
    net: Arrays,
    work: Arrays,
    wiring: Arrays,
    settings: tuple[int, int, Real, Real],
    position: Array,
    subiculum: Array,
    senses: int,
    start: int,
    stop: int,
) -> None:
    """Decoding has two halves, and a team for each."""
    partial, seen, alone = net[5], work[1], work[2]
    for step in strides(start, stop, 1):
        _settle(net, work, senses, step)
        meet()
        for j in own_items(partial.shape[1]):
            partial[0, j] = over_slabs(partial, j)
        meet()
        for half in own_rows(2):
            if half:
                _compare(partial, wiring, settings, seen, alone, subiculum, step)
            else:
                _locate(partial, wiring, senses + settings[1], seen, position, senses, step)
        meet()


@part
def _settle(net: Arrays, work: Arrays, senses: int, step: int) -> None:
    """Reads one row of `states`, and writes the other. Then CA3 drives CA1."""
    bias, visible, synapses, starts, sources, partial = net
    states, seen, alone, ca3, activity = work
    zero, (cells, inputs) = visible.dtype.type(0), visible.shape
    for cell in own_rows(cells):
        drive, first, is_dense = zero, starts[cell], sources[0] < 0
        for j in own_columns(senses if alone[step] else inputs):
            if seen[step, j]:
                drive += visible[cell, j]
        for k in own_columns(0 if alone[step] else starts[cell + 1] - first):
            if states[step & 1, source_of(sources, first, k, is_dense)]:
                drive += synapses[first + k]
        fires = bias[cell] + team_sum(drive) > zero
        if cuda.threadIdx.x == 0:
            ca3[cell], states[1 - (step & 1), cell] = fires, fires or cell == cells - 1
            if cell < activity.shape[1]:
                activity[step, cell] = fires
    meet()
    sum_active(visible, ca3, partial)


@part
def _strongest(ca1: Array, start: int, count: int, first: int, stride: int) -> int:
    """Among every so-manyth of these cells."""
    best = min(first, count - 1)
    for j in strides(first + stride, count, stride):
        if ca1[0, start + j] > ca1[0, start + best]:
            best = j
    return best


@part
def _winner(ca1: Array, start: int, count: int) -> int:
    best = _strongest(ca1, start, count, cuda.threadIdx.x, LANES)
    return team_best(ca1[0, start + best], np.int32(best))


@part
def _locate(
    ca1: Array, wiring: Arrays, headings: int, seen: Array, position: Array, senses: int, step: int
) -> None:
    """The place and heading, and from them the next step's odometry."""
    ahead, _, motion, odometry, _, _ = wiring
    place, heading = _winner(ca1, headings + 4, len(ahead)), _winner(ca1, headings, 4)
    if cuda.threadIdx.x == 0:
        position[0, step], position[1, step] = place, heading
    if step + 1 < len(seen):
        reached = ahead[place, heading] if motion[step + 1, 0] else place
        facing = (heading + motion[step + 1, 1]) & 3
        for j in own_columns(odometry.shape[3]):
            seen[step + 1, senses + j] = odometry[reached, facing, seen[step + 1, state.LIGHT], j]


@part
def _compare(
    ca1: Array,
    wiring: Arrays,
    settings: tuple[int, int, Real, Real],
    seen: Array,
    alone: Array,
    subiculum: Array,
    step: int,
) -> None:
    """The subiculum: how far what CA1 expects is from what is sensed."""
    _, block_inputs, _, _, block_words, patterns = wiring
    first_pattern, _, smoothing, threshold = settings
    real, (blocks, size), wrong, thirds = ca1.dtype.type, block_inputs.shape, 0, 0
    for block in own_columns(blocks):
        winner = _strongest(ca1, first_pattern + 3 + block * size, size, 0, 1)
        for j in strides(0, size, 1):
            wrong += 1 if seen[step, block_inputs[block, j]] != block_words[block, winner, j] else 0
    pattern = _winner(ca1, first_pattern, 3)
    for j in own_columns(3):  # a whisker, a colour, and a third of the light
        thirds += 1 if seen[step, j] != patterns[pattern, j] else 0
        thirds += 1 if (seen[step, 3 + j] != 0) != (ca1[0, 3 + j] > real(0)) else 0
        thirds += 1 if (seen[step, state.LIGHT] != 0) != (ca1[0, state.LIGHT] > real(0)) else 0
    mismatch = team_sum(real(thirds)) / real(3) + team_sum(real(wrong)) / real(blocks * size)
    if cuda.threadIdx.x == 0:
        level = subiculum[step - 1] if step else real(0)
        subiculum[step] = level = level + smoothing * (mismatch / real(4) - level)
        if step + 1 < len(subiculum):
            alone[step + 1] = level > threshold
