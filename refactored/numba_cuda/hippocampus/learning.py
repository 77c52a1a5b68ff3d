"""Wake-sleep learning in three launches a step, with no transfer or wait between them.

One kernel ends a step's sleep and begins the next one's wake, so each row of weights is fetched
once. The paper's bottleneck was a round trip to the host for every small function.
"""

from typing import Any

import numpy as np
from numba import cuda

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits
from refactored._shared.arrays import require_shape
from refactored._shared.hippocampus import check_lesson, thresholds
from refactored.numba_cuda.device import (
    LANES,
    TEAMS,
    by_teams,
    by_threads,
    sum_teams,
    upload,
    zeros,
)
from refactored.numba_cuda.hippocampus.resident import Resident, source_of

_DRAWS = 2**25  # that cross to the device at a time


def learn(
    weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator, real: Any = np.float64
) -> None:
    used, index = np.unique(lesson.previous, return_inverse=True)
    order = [(now, -1) for now in index.tolist()]
    _epoch(weights, lesson, lesson.ideal[used], order, rate, rng, real)


def learn_online(
    weights: Weights,
    lesson: Lesson,
    previous: Bits,
    rate: float,
    rng: np.random.Generator,
    real: Any = np.float64,
) -> Bits:
    require_shape("previous", previous, len(weights.bias))
    # A step reads two states and writes a third, so no thread reads what another is writing.
    order = [(step % 3, (step + 1) % 3) for step in range(len(lesson.senses))]
    states = _epoch(weights, lesson, np.tile(previous, (3, 1)), order, rate, rng, real)
    return states.copy_to_host()[len(order) % 3]


def _epoch(
    weights: Weights,
    lesson: Lesson,
    table: Bits,
    order: list[tuple[int, int]],
    rate: float,
    rng: np.random.Generator,
    real: Any,
) -> Any:
    """`order` has each step's row of `table`, and the row to put the tracked state in, or -1."""
    check_lesson(weights, lesson)
    net, states = Resident(weights, real), upload(table, np.uint8)
    seen = upload(np.hstack([lesson.senses, lesson.odometry]), np.uint8)
    awake, dreamt = zeros(net.cells, np.uint8), zeros(net.inputs, np.uint8)
    sleep_bar = zeros(net.cells, real)
    fixed = (
        net.bias,
        net.visible,
        *net.synapses,
        states,
        seen,
        dreamt,
        awake,
        sleep_bar,
        real(rate),
    )
    cells, inputs = sweep[by_teams(net.cells)], dream[by_threads(net.inputs)]
    before, was_full, bars = -1, False, None
    block = max(1, _DRAWS // sum(weights.draw_counts))
    for steps, drawn in thresholds(weights, len(order), rng, block):
        bars = upload(drawn, real)
        for row, step in enumerate(range(steps.start, steps.stop)):
            (now, after), full = order[step], bool(drawn[row, 0] >= 0)
            cells(*fixed, bars, row, step, net.senses, before, now, after, was_full, full)
            net.sum_active(awake)
            inputs(net.partial, bars, row, net.senses, net.cells, full, dreamt)
            before, was_full = now, full
    if bars is not None:
        cells(*fixed, bars, 0, 0, net.senses, before, -1, -1, was_full, False)
    net.download()
    return states


@cuda.jit
def sweep(
    bias: Any,
    visible: Any,
    synapses: Any,
    starts: Any,
    sources: Any,
    states: Any,
    seen: Any,
    dreamt: Any,
    awake: Any,
    sleep_bar: Any,
    rate: Any,
    bars: Any,
    row: int,
    step: int,
    senses: int,
    before: int,
    now: int,
    after: int,
    was_full: bool,
    full: bool,
) -> None:
    """There is no sleep to end if `before` is -1, and no wake to begin if `now` is."""
    shared = cuda.shared.array((4, TEAMS, LANES), visible.dtype)
    lane, team, (cells, inputs) = cuda.threadIdx.x, cuda.threadIdx.y, visible.shape
    zero, one = visible.dtype.type(0), visible.dtype.type(1)
    for first in range(cuda.blockIdx.x * TEAMS, cells, cuda.gridDim.x * TEAMS):
        cell = min(first + team, cells - 1)
        own = first + team < cells  # a spare team meets the barriers, and touches nothing
        width = inputs if own else 0
        own_bias, bar, was_awake = (
            (bias[cell], sleep_bar[cell], awake[cell] != 0) if own else (zero, zero, False)
        )
        by_dream = zero
        for j in range(lane, width, LANES):
            if dreamt[j]:
                by_dream += visible[cell, j]
        shared[0, team, lane] = by_dream
        sum_teams(shared, 1)
        asleep = before >= 0 and own_bias + shared[0, team, 0] > bar
        cuda.syncthreads()

        by_senses = by_odometry = by_previous = active = zero
        for j in range(lane, width, LANES):
            if asleep and dreamt[j]:
                visible[cell, j] -= rate
            if seen[step, j] and j < senses:
                by_senses += visible[cell, j]
            elif seen[step, j]:
                by_odometry += visible[cell, j]
        changes, reads = was_full and asleep != was_awake, full or after >= 0
        if own and (changes or reads):
            for k in range(starts[cell] + lane, starts[cell + 1], LANES):
                source = source_of(sources, starts[cell], k)
                if changes and states[before, source]:
                    synapses[k] += rate if was_awake else -rate
                if reads and states[now, source]:
                    by_previous += synapses[k]
                    active += one
        shared[0, team, lane], shared[1, team, lane] = by_senses, by_odometry
        shared[2, team, lane], shared[3, team, lane] = by_previous, active
        sum_teams(shared, 4)
        own_bias -= rate if asleep else zero
        alone, by_previous = own_bias + shared[0, team, 0], shared[2, team, 0]
        fused, active = alone + shared[1, team, 0] + by_previous, shared[3, team, 0]
        cuda.syncthreads()

        fires = now >= 0 and (fused if full else alone) > bars[row, 1 + cell]
        if own and fires:
            for j in range(lane, inputs if full else senses, LANES):
                if seen[step, j]:
                    visible[cell, j] += rate
        if own and lane == 0:
            up = rate if fires else zero
            bias[cell], awake[cell] = own_bias + up, fires
            carried = by_previous + up * active if full else zero
            sleep_bar[cell] = bars[row, 1 + cells + inputs + cell] - carried
            if after >= 0:
                states[after, cell] = fused > zero or cell == cells - 1


@cuda.jit
def dream(
    partial: Any, bars: Any, row: int, senses: int, cells: int, full: bool, dreamt: Any
) -> None:
    slabs, inputs = partial.shape
    for j in range(cuda.grid(1), inputs, cuda.gridsize(1)):
        drive = partial[0, j]
        for slab in range(1, slabs):
            drive += partial[slab, j]
        draw = j + inputs - senses if j < senses else j - senses  # the odometry's are drawn first
        dreamt[j] = (full or j < senses) and drive > bars[row, 1 + cells + draw]
