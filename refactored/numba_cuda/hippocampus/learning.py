"""Wake-sleep learning, with hundreds of steps to a launch and nothing crossing between them.

One sweep ends a step's sleep and begins the next one's wake, so each row of weights is fetched
once. The paper's bottleneck was a round trip to the host for every small function.
"""

import numpy as np
from numba import cuda

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits
from refactored._shared.arrays import require_shape
from refactored._shared.hippocampus import check_lesson
from refactored.numba_cuda import device
from refactored.numba_cuda.device import (
    meet,
    meet_team,
    own_columns,
    own_items,
    own_rows,
    team_sum,
)
from refactored.numba_cuda.hippocampus import draws
from refactored.numba_cuda.hippocampus.resident import Resident, over_slabs, source_of, sum_active
from refactored.numba_cuda.kinds import Array, Arrays, Precision, Real
from refactored.numba_cuda.strides import strides


def learn(
    weights: Weights,
    lesson: Lesson,
    rate: float,
    rng: np.random.Generator,
    real: Precision = np.float64,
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
    real: Precision = np.float64,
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
    real: Precision,
) -> Array:
    """`order` has each step's row of `table`, and the row to put the tracked state in, or -1."""
    check_lesson(weights, lesson)
    net, states = Resident(weights, real), device.upload(table, np.uint8)
    seen = device.upload(np.hstack([lesson.senses, lesson.odometry]), np.uint8)
    awake, dreamt = device.zeros(net.cells, np.uint8), device.zeros(net.inputs, np.uint8)
    work = states, seen, dreamt, awake, device.zeros(net.cells, real)
    rows = device.upload(np.reshape(order, (-1, 2)), np.int32)
    for start, stop, bars in draws.on_device(weights, len(order), rng, real):
        device.together(
            take_steps, net.cells, net.arrays, work, rows, bars, real(rate), net.senses, start, stop
        )
    net.download(rate)
    return states


@device.kernel
def take_steps(
    net: Arrays,
    work: Arrays,
    order: Array,
    bars: Array,
    rate: Real,
    senses: int,
    start: int,
    stop: int,
) -> None:
    """The sweep after the last step only ends its sleep."""
    visible, partial, dreamt, awake = net[1], net[5], work[2], work[3]
    cells, inputs = visible.shape
    for step in strides(start, stop + 1, 1):
        for cell in own_rows(cells):
            asleep = step > start and _sleep(net, work, rate, cell)
            _wake(net, work, order, bars, rate, senses, start, step, cell, asleep)
        if step == stop:
            break
        meet()
        sum_active(visible, awake, partial)
        meet()
        row = step - start
        for j in own_items(inputs):
            draw = j + inputs - senses if j < senses else j - senses  # the odometry's come first
            is_used = j < senses or bars[row, 0] >= bars.dtype.type(0)
            dreamt[j] = is_used and over_slabs(partial, j) > bars[row, 1 + cells + draw]
        meet()


@device.part
def _sleep(net: Arrays, work: Arrays, rate: Real, cell: int) -> bool:
    """Whether the cell fires on the dream."""
    bias, visible, dreamt, sleep_bar = net[0], net[1], work[2], work[4]
    drive = visible.dtype.type(0)
    for j in own_columns(len(dreamt)):
        if dreamt[j]:
            drive += visible[cell, j]
    asleep = bias[cell] + team_sum(drive) > sleep_bar[cell]
    if asleep:
        for j in own_columns(len(dreamt)):
            if dreamt[j]:
                visible[cell, j] -= rate
    return asleep


@device.part
def _wake(
    net: Arrays,
    work: Arrays,
    order: Array,
    bars: Array,
    rate: Real,
    senses: int,
    start: int,
    step: int,
    cell: int,
    asleep: bool,
) -> None:
    """The recurrent weights learn the last step's wake and sleep at once, as they are read."""
    bias, visible, synapses, starts, sources, _ = net
    states, seen, _, awake, sleep_bar = work
    zero, (cells, inputs), row = visible.dtype.type(0), visible.shape, step - start
    begins, was_awake = row < len(bars), awake[cell] != 0
    full, after = begins and bars[row, 0] >= zero, order[step, 1] if begins else np.int32(-1)
    changes = row > 0 and bars[row - 1, 0] >= zero and asleep != was_awake
    reads, by_previous, active = full or after >= 0, zero, np.int32(0)
    if changes or reads:
        before, now = order[max(0, step - 1), 0], order[step if begins else 0, 0]
        first, is_dense = starts[cell], sources[0] < 0
        for k in own_columns(starts[cell + 1] - first):
            source = source_of(sources, first, k, is_dense)
            if changes and states[before, source]:
                synapses[first + k] += rate if was_awake else -rate
            if reads and states[now, source]:
                by_previous += synapses[first + k]
                active = np.int32(active + 1)
    own_bias, fires, bar = bias[cell] - (rate if asleep else zero), False, zero
    if begins:
        by_senses = by_rest = zero
        for j in own_columns(inputs):
            weight = visible[cell, j] if seen[step, j] else zero
            by_senses += weight if j < senses else zero
            by_rest += zero if j < senses else weight
        fused = alone = own_bias + team_sum(by_senses)
        if reads:
            by_previous = team_sum(by_previous)
            fused = alone + team_sum(by_rest) + by_previous
        if after >= 0 and cuda.threadIdx.x == 0:
            states[after, cell] = fused > zero or cell == cells - 1
        fires = (fused if full else alone) > bars[row, 1 + cell]
        if fires:
            own_bias += rate
            by_previous += rate * visible.dtype.type(team_sum(active))
            for j in own_columns(inputs if full else senses):
                if seen[step, j]:
                    visible[cell, j] += rate
        bar = bars[row, 1 + cells + inputs + cell] - (by_previous if full else zero)
    meet_team()
    if cuda.threadIdx.x == 0:
        bias[cell], awake[cell], sleep_bar[cell] = own_bias, fires, bar
