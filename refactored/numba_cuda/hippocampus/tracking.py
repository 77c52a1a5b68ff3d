"""Tracking in three launches a step. The decoded position never leaves the device."""

from typing import Any

import numpy as np
from numba import cuda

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
from legacy.support.arrays import Bits, Floats
from refactored._shared.arrays import require_shape
from refactored._shared.hippocampus import check_trip
from refactored.numba_cuda.device import LANES, TEAMS, by_teams, sum_teams, upload, zeros
from refactored.numba_cuda.hippocampus.resident import Resident, source_of


def map_step(
    weights: Weights,
    senses: Bits,
    odometry: Bits,
    previous: Bits,
    senses_only: bool,
    real: Any = np.float64,
) -> tuple[Bits, Floats, Floats]:
    net = Resident(weights, real)
    require_shape("the inputs", inputs := np.concatenate([senses, odometry]), net.inputs)
    require_shape("previous", previous, net.cells)
    seen, alone = upload([inputs], np.uint8), upload([senses_only], np.bool_)
    ca3, states = zeros(net.cells, np.uint8), upload([previous, previous], np.uint8)
    fixed = (net.bias, net.visible, *net.synapses, states, seen, alone, ca3)
    settle[by_teams(net.cells)](*fixed, zeros((1, 1), np.uint8), net.senses, 0)
    net.sum_active(ca3)
    ca1 = net.partial.copy_to_host().sum(axis=0, dtype=np.float64)
    return ca3.copy_to_host(), ca1[net.senses :], ca1[: net.senses]


def track(
    weights: Weights, circuit: Circuit, trip: Trip, threshold: float, real: Any = np.float64
) -> Track:
    check_trip(weights, circuit, trip)
    result = empty_track(steps := len(trip.senses), len(weights.bias))
    if not steps:
        return result
    net = Resident(weights, real)
    inputs = np.hstack([trip.senses, np.zeros((steps, net.inputs - net.senses), np.uint8)])
    place = circuit.ahead[0, 0] if trip.moved[0] else 0
    inputs[0, net.senses :] = circuit.odometry[place, trip.turn[0] % 4, trip.senses[0, LIGHT]]
    seen, states = upload(inputs, np.uint8), upload([resting(net.cells)] * 2, np.uint8)
    alone = upload(np.full(steps, threshold < 0), np.bool_)
    position, subiculum = zeros((2, steps), np.int32), zeros(steps, real)
    ca3, activity = zeros(net.cells, np.uint8), zeros(result.activity.shape, np.uint8)
    tables = circuit.ahead, circuit.block_inputs, np.column_stack([trip.moved, trip.turn % 4])
    wiring = [upload(table, np.int32) for table in tables]
    wiring += [
        upload(x, np.uint8) for x in (circuit.odometry, circuit.block_words, WHISKER_PATTERNS)
    ]
    settings = circuit.first_pattern, circuit.first_heading, real(SMOOTHING), real(threshold)
    cells, one_team = settle[by_teams(net.cells)], decode[1, LANES]
    for step in range(steps):
        cells(
            net.bias,
            net.visible,
            *net.synapses,
            states,
            seen,
            alone,
            ca3,
            activity,
            net.senses,
            step,
        )
        net.sum_active(ca3)
        one_team(net.partial, *wiring, *settings, seen, alone, position, subiculum, step)
    result.place[:], result.heading[:] = position.copy_to_host()
    result.subiculum[:], result.senses_only[:] = subiculum.copy_to_host(), alone.copy_to_host()
    result.activity[:] = activity.copy_to_host()
    return result


@cuda.jit
def settle(
    bias: Any,
    visible: Any,
    synapses: Any,
    starts: Any,
    sources: Any,
    states: Any,
    seen: Any,
    alone: Any,
    ca3: Any,
    activity: Any,
    senses: int,
    step: int,
) -> None:
    """Reads one row of `states`, and writes the other."""
    shared = cuda.shared.array((1, TEAMS, LANES), visible.dtype)
    lane, team, (cells, inputs) = cuda.threadIdx.x, cuda.threadIdx.y, visible.shape
    zero = visible.dtype.type(0)
    for first in range(cuda.blockIdx.x * TEAMS, cells, cuda.gridDim.x * TEAMS):
        cell, drive = first + team, zero
        if cell < cells:
            for j in range(lane, senses if alone[step] else inputs, LANES):
                if seen[step, j]:
                    drive += visible[cell, j]
        if cell < cells and not alone[step]:
            for k in range(starts[cell] + lane, starts[cell + 1], LANES):
                if states[step % 2, source_of(sources, starts[cell], k)]:
                    drive += synapses[k]
        shared[0, team, lane] = drive
        sum_teams(shared, 1)
        if cell < cells and lane == 0:
            ca3[cell] = fires = bias[cell] + shared[0, team, 0] > zero
            states[1 - step % 2, cell] = fires or cell == cells - 1
            if cell < activity.shape[1]:
                activity[step, cell] = fires
        cuda.syncthreads()


@cuda.jit(device=True)
def _strongest(partial: Any, start: int, count: int) -> int:
    best = 0
    for j in range(1, count):
        if partial[0, start + j] > partial[0, start + best]:
            best = j
    return best


@cuda.jit
def decode(
    partial: Any,
    ahead: Any,
    block_inputs: Any,
    motion: Any,
    odometry: Any,
    block_words: Any,
    patterns: Any,
    first_pattern: int,
    first_heading: int,
    smoothing: Any,
    threshold: Any,
    seen: Any,
    alone: Any,
    position: Any,
    subiculum: Any,
    step: int,
) -> None:
    """CA1 and the subiculum, and the next step's odometry. One team does it all."""
    shared = cuda.shared.array((1, TEAMS, LANES), partial.dtype)
    lane, real, (blocks, size) = cuda.threadIdx.x, partial.dtype.type, block_inputs.shape
    senses = partial.shape[1] - odometry.shape[3]
    for j in range(lane, partial.shape[1], LANES):
        for slab in range(1, partial.shape[0]):
            partial[0, j] += partial[slab, j]
    cuda.syncthreads()
    wrong = 0
    for block in range(lane, blocks, LANES):
        winner = _strongest(partial, first_pattern + 3 + block * size, size)
        for j in range(size):
            wrong += 1 if seen[step, block_inputs[block, j]] != block_words[block, winner, j] else 0
    shared[0, 0, lane] = real(wrong)
    sum_teams(shared, 1)
    place = _strongest(partial, senses + first_heading + 4, ahead.shape[0])
    heading = _strongest(partial, senses + first_heading, 4)
    if step + 1 < len(subiculum):
        reached = ahead[place, heading] if motion[step + 1, 0] else place
        facing = (heading + motion[step + 1, 1]) % 4
        for j in range(lane, odometry.shape[3], LANES):
            seen[step + 1, senses + j] = odometry[reached, facing, seen[step + 1, LIGHT], j]
    if lane == 0:
        pattern, thirds = _strongest(partial, first_pattern, 3), 0
        for j in range(3):
            thirds += 1 if seen[step, j] != patterns[pattern, j] else 0
            thirds += 1 if (seen[step, 3 + j] != 0) != (partial[0, 3 + j] > real(0)) else 0
        thirds += 3 if (seen[step, LIGHT] != 0) != (partial[0, LIGHT] > real(0)) else 0
        mismatch = (real(thirds) / real(3) + shared[0, 0, 0] / real(blocks * size)) / real(4)
        level = subiculum[step - 1] if step else real(0)
        subiculum[step] = level + smoothing * (mismatch - level)
        position[0, step], position[1, step] = place, heading
        if step + 1 < len(subiculum):
            alone[step + 1] = subiculum[step] > threshold
