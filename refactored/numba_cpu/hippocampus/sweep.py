"""One pass over the weights, which ends one step's sleep and begins the next step's wake.

While a cell's row is in the cache, it gives both drives, takes both changes, and adds its part
to the next dream. Only that dream needs all the cells, so threads and ranks meet for it alone.
"""

from typing import Any, NamedTuple

import numpy as np

from legacy.support.arrays import Bits, Floats, Ints
from refactored.numba_cpu.compiling import kernel
from refactored.numba_cpu.hippocampus import recurrent
from refactored.numba_cpu.hippocampus.coarse import Coarse, lined, remainder, remainders
from refactored.numba_cpu.hippocampus.recurrent import Recurrent, Sources
from refactored.numba_cpu.hippocampus.shorts import change_row, two_dots
from refactored.numba_cpu.lanes import prefetch

# The entries of `Work.status`, and the rows of `Work.inputs`.
FULL, WAS_FULL, STATE, LAST_STATE, COUNT, LAST_COUNT, ONLINE, FIRST_CELL, DOUBTS, OTHERS = range(10)
SEEN, IGNORED, DREAMT = range(3)
_MOST_ROWS = 2**16  # of int16, whose sum fits an int32


class Work(NamedTuple):
    """What one step leaves for the next. Inputs are the senses, and then the odometry."""

    bias: Floats
    rate: float
    status: Ints
    inputs: Any  # int16. On a senses-only step, the odometry is IGNORED and not SEEN.
    part_sums: Any  # int32 [part, input]: the coarse rows of the awake cells
    part_drive: Floats  # [part, input], and in the last column the bound on its error
    dream_drive: Floats  # the sum over the parts
    doubts: Ints  # the inputs whose drive is within that bound of their threshold
    level: Floats  # [now or before, source]
    active: Ints
    sums: Floats
    sleep_bar: Floats  # what bias and dream must exceed for a cell to fire asleep
    awake: Bits
    change: Any
    tracked: Bits


def new_work(bias: Floats, rate: float, net: Recurrent, inputs: int, sources: int) -> Work:
    cells, parts = len(bias), len(net.bounds) - 1
    return Work(
        *(bias, float(rate), np.zeros(10, np.int64), lined(3, inputs, np.int16)),
        part_sums=lined(parts, inputs, np.int32),
        part_drive=np.zeros((parts, inputs + 1)),
        dream_drive=np.zeros(inputs + 1),
        doubts=np.zeros(inputs, np.int64),
        level=np.zeros((2, sources)),
        active=np.zeros((2, sources + 1), np.int64),
        sums=np.zeros((cells, 2)),
        sleep_bar=np.full(cells, np.inf),
        awake=np.zeros(cells, np.uint8),
        change=np.zeros(cells, np.int8),
        tracked=np.zeros(cells, np.uint8),
    )


@kernel
def present(
    work: Work, net: Recurrent, senses: Bits, odometry: Bits, previous: Bits, state: int, full: bool
) -> None:
    status = work.status
    status[WAS_FULL], status[FULL] = status[FULL], full
    for j in range(len(senses)):
        work.inputs[SEEN, j] = senses[j]
    for j in range(len(odometry)):
        work.inputs[SEEN, len(senses) + j] = odometry[j] * full
        work.inputs[IGNORED, len(senses) + j] = odometry[j] * (not full)
    status[LAST_STATE], status[STATE] = status[STATE], state
    if net.kind == recurrent.TABLE:
        return
    if status[WAS_FULL]:
        for j in range(len(previous)):
            work.level[1, j] = work.level[0, j]
        for n in range(status[COUNT]):
            work.active[1, n] = work.active[0, n]
        status[LAST_COUNT] = status[COUNT]
    if full or status[ONLINE]:
        for j in range(len(previous)):
            work.level[0, j] = previous[j]
        status[COUNT] = recurrent.list_active(work.level[0], work.active[0])


@kernel
def _remainder_drive(coarse: Coarse, cell: int, inputs: Any) -> float:
    by_senses = remainders(coarse.w_senses[cell], inputs, coarse.unit)
    odometry = inputs[coarse.w_senses.shape[1] :]
    return by_senses + remainders(coarse.w_odometry[cell], odometry, coarse.unit)


@kernel
def _move_sums(sums: Any, unit: float, drive: Floats) -> None:
    for j in range(len(drive) - 1):
        drive[j] += unit * sums[j]
        sums[j] = 0


@kernel
def sweep(work: Work, coarse: Coarse, net: Recurrent, part: int, bars: Floats) -> None:
    status, rate, unit = work.status, work.rate, coarse.unit
    full, was_full, online = status[FULL], status[WAS_FULL], status[ONLINE]
    now = Sources(work.level[0], work.active[0], status[COUNT], status[STATE])
    before = Sources(work.level[1], work.active[1], status[LAST_COUNT], status[LAST_STATE])
    if full or online:
        recurrent.read(net, part, now, before, rate, work.sums)
    seen, ignored, dreamt = work.inputs[SEEN], work.inputs[IGNORED], work.inputs[DREAMT]
    # Unlearning a dream lowers the next drive by the inputs that the two have in common.
    common, seen_count = two_dots(seen, dreamt, seen)
    common_ignored, dreamt_count = two_dots(dreamt, ignored, dreamt)
    seen_count += two_dots(ignored, ignored, ignored)[0]
    sums, drive, slack, summed = work.part_sums[part], work.part_drive[part], 0.0, 0
    for j in range(len(drive)):
        drive[j] = 0.0
    wake_bars = bars[1 + status[FIRST_CELL] :]
    sleep_bars = bars[len(bars) - len(now.level) + status[FIRST_CELL] :]
    for cell in range(max(0, net.bounds[part]), net.bounds[part + 1]):  # no negative indices
        row = coarse.values[cell]
        by_dream, by_seen = two_dots(row, dreamt, seen)
        margin = work.bias[cell] + unit * by_dream - work.sleep_bar[cell]
        if abs(margin) <= coarse.slack[cell] * dreamt_count:
            margin += _remainder_drive(coarse, cell, dreamt)
        asleep = margin > 0
        down = -rate * asleep
        work.change[cell] = change = (np.int64(work.awake[cell]) - asleep) * was_full
        active, shared = recurrent.counts(work.sums[cell, 1])
        by_previous = work.sums[cell, 0] + rate * change * shared
        by_inputs = work.bias[cell] + down + unit * by_seen + down * common
        margin = by_inputs + by_previous * full - wake_bars[cell]
        error = coarse.slack[cell] * seen_count
        if abs(margin) <= error:
            margin += _remainder_drive(coarse, cell, seen)
        work.awake[cell] = awake = margin > 0
        if online:
            by_ignored = 0 if full else two_dots(row, ignored, ignored)[0]
            margin = by_inputs + by_previous + unit * by_ignored + down * common_ignored
            if abs(margin) <= error:
                margin += _remainder_drive(coarse, cell, seen)
                margin += _remainder_drive(coarse, cell, ignored)
            work.tracked[cell] = margin > 0
        work.bias[cell] = work.bias[cell] + down + rate * awake
        work.sleep_bar[cell] = sleep_bars[cell] - (by_previous + rate * awake * active) * full
        if awake:
            slack += coarse.slack[cell]
            change_row(row, seen, coarse.stride, dreamt, coarse.stride * asleep, sums)
            summed += 1
            if summed % _MOST_ROWS == 0:
                _move_sums(sums, unit, drive)
        elif asleep:
            change_row(row, seen, 0, dreamt, coarse.stride, None)
    _move_sums(sums, unit, drive)
    drive[-1] = slack
    if was_full:
        recurrent.write(net, part, before, work.change, rate)


@kernel
def gather(work: Work) -> None:
    for j in range(len(work.dream_drive)):
        work.dream_drive[j] = work.part_drive[0, j]
    for part in range(1, len(work.part_drive)):
        for j in range(len(work.dream_drive)):
            work.dream_drive[j] += work.part_drive[part, j]


@kernel
def dream(work: Work, senses: int, bars: Floats) -> int:
    """Sample the dreamt inputs. Returns how many of them are in doubt."""
    drive, start, doubts = work.dream_drive, 1 + work.level.shape[1], 0
    odometry = len(work.doubts) - senses
    for j in range(senses + odometry):
        margin = drive[j] - bars[start + (odometry + j if j < senses else j - senses)]
        dreams = j < senses or work.status[FULL] != 0
        work.inputs[DREAMT, j] = dreams and margin > 0
        if dreams and abs(margin) <= drive[-1]:
            work.doubts[doubts] = j
            doubts += 1
    work.status[DOUBTS] = doubts
    return doubts


@kernel
def refine(work: Work, coarse: Coarse, net: Recurrent, part: int) -> None:
    """Make this part's drive exact for the inputs in doubt."""
    senses, drive = coarse.w_senses.shape[1], work.part_drive[part]
    doubts = work.doubts[: work.status[DOUBTS]]
    for cell in range(net.bounds[part], net.bounds[part + 1]):
        if cell + 16 < len(work.awake) and work.awake[cell + 16]:
            for j in doubts:
                prefetch(coarse.w_senses, (cell + 16) * senses + j)
        if work.awake[cell]:
            for j in doubts:
                weight = (
                    coarse.w_senses[cell, j] if j < senses else coarse.w_odometry[cell, j - senses]
                )
                drive[j] += remainder(weight, coarse.unit)
