"""Which of one part's cells fire, in tracking, wake or sleep, and what they learn.

Most cells that wake fire in the sleep too, and most of what is seen is dreamt. So the wake's change
to the input weights waits for the sleep's, and only what does not cancel is written.
"""

from typing import NamedTuple

import numpy as np

from legacy.support.arrays import Floats, Indices
from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.hippocampus.draws import DOUBT, log_odds, rough_log_odds
from refactored.numba_cpu.hippocampus.inputs import BOTH, ONLY_DREAMT, ONLY_SEEN, Inputs, listed
from refactored.numba_cpu.hippocampus.recurrent import Changes, Recurrent
from refactored.numba_cpu.hippocampus.screen import (
    TILE,
    ZERO,
    Screen,
    exact_drive,
    fetch,
    strengthen,
    sum_codes,
)
from refactored.numba_cpu.lanes import (
    WIDTH,
    above,
    add_scaled,
    evens,
    fma,
    list_lanes,
    load,
    log_floor,
    splat,
    store,
)

_ROUNDING = 1e-6  # far more than float64 loses in a drive


class Cells(NamedTuple):
    """Each goes on to the end of the last tile."""

    bias: Floats
    change: Changes  # 1 if the cell woke in this step, less 1 if it fired in the sleep


class Phase(NamedTuple):
    inputs: np.int64  # seen or dreamt
    full: bool  # and not senses-only
    step: np.int64  # 1 in the wake, -1 in the sleep, and 0 in tracking
    rate: float
    draws: Floats


@inlined
def _sift(
    screen: Screen,
    cells: Cells,
    net: Recurrent,
    first: int,
    inputs: Inputs,
    phase: Phase,
    owed: float,
    sums: Floats,
    found: Indices,
) -> int:
    """List the cells of a tile that fire. The true weights are read where the screen cannot say."""
    (senses, odometry), count = listed(inputs, phase.inputs, phase.full), 0
    active, draws = len(senses) + len(odometry), phase.draws
    for lane in range(0, TILE, WIDTH):
        at, codes = first + lane, load(sums, lane) - splat(ZERO * active)
        most = fma(load(screen.units, at), codes, load(cells.bias, at) + splat(_ROUNDING))
        if phase.full:
            most = most + evens(load(net.drives, 2 * at), load(net.drives, 2 * at + WIDTH))
        if not above(most, log_floor(load(draws, at))):  # a threshold is at least this
            continue
        margin = most - rough_log_odds(load(draws, at))
        mask = above(margin, fma(load(screen.units, at), splat(active), splat(DOUBT)))
        doubts = above(margin, splat(-DOUBT)) & ~mask
        for n in range(list_lanes(found, count, doubts, 0) - count if doubts else 0):
            cell = at + found[count + n]
            drive = cells.bias[cell] + exact_drive(screen, cell, senses, odometry)
            drive += net.drives[cell, 0] * phase.full + owed * cells.change[cell]
            mask |= (drive > log_odds(draws[cell])) << (cell - at)
        count = list_lanes(found, count, mask, at)
    return count


@inlined
def _learn(
    screen: Screen, change: Changes, inputs: Inputs, phase: Phase, fired: Indices, side: int
) -> None:
    """The change to these cells from the wake (1) or the sleep (-1), less what the other undoes."""
    own = listed(inputs, ONLY_SEEN if side > 0 else ONLY_DREAMT, phase.full)
    both = listed(inputs, np.int64(BOTH), phase.full)
    for n in range(len(fired)):
        cell, later = np.int64(fired[n]), np.int64(fired[min(n + 1, len(fired) - 1)])
        if change[later]:
            fetch(screen, later)
        strengthen(screen, cell, own[0], own[1], side * phase.rate)
        if change[cell]:
            strengthen(screen, cell, both[0], both[1], side * phase.rate)


@kernel
def fire(
    screen: Screen,
    cells: Cells,
    net: Recurrent,
    part: int,
    inputs: Inputs,
    phase: Phase,
    sums: Floats,
    fired: Indices,
    awake: int,
) -> int:
    """Lists the cells in `fired`, which needs room for a tile more, and returns the new count.

    In a sleep, it begins with the `awake` ones.
    """
    (senses, odometry), both = listed(inputs, phase.inputs, phase.full), inputs.counts[BOTH]
    rows, count, low = inputs.rows[phase.inputs, : len(senses) + len(odometry)], awake, 0
    owed = phase.rate * (both[0] + both[1] * phase.full) * (phase.step < 0)  # to a cell that woke
    for first in range(net.bounds[part], net.bounds[part + 1], TILE):
        sum_codes(screen, first // TILE, rows, sums)
        high = low
        while high < awake and fired[high] < first + TILE:
            sums[fired[high] - first] += owed / screen.units[fired[high]]
            high += 1
        new = fired[count:]
        new = new[: _sift(screen, cells, net, first, inputs, phase, owed, sums, new)]
        for cell in new[: len(new) * (phase.step != 0)]:
            cells.change[cell] += phase.step
            cells.bias[cell] += phase.step * phase.rate
            net.drives[cell, 0] += phase.step * phase.rate * net.drives[cell, 1] * phase.full
        for side in range(1, -2 if phase.step < 0 else 1, -2):
            _learn(screen, cells.change, inputs, phase, fired[low:high] if side > 0 else new, side)
        low, count = high, count + len(new)
    return count


@inlined
def _add_four(drive: Floats, at: int, weights: Floats, cells: Indices) -> None:
    width = weights.shape[1]
    a, b, c, d = cells[0] * width, cells[1] * width, cells[2] * width, cells[3] * width
    for j in range(0, width & -WIDTH, WIDTH):
        some = load(weights, a + j) + load(weights, b + j)
        more = load(weights, c + j) + load(weights, d + j)
        store(drive, at + j, load(drive, at + j) + (some + more))
    for j in range(width & -WIDTH, width):
        column = weights[:, j]
        drive[at + j] += column[cells[0]] + column[cells[1]] + column[cells[2]] + column[cells[3]]


@kernel
def project(screen: Screen, fired: Indices, drive: Floats) -> None:
    """What these cells send back to the senses, and then to the odometry."""
    for j in range(len(drive)):
        drive[j] = 0.0
    for at, weights in ((0, screen.w_senses), (screen.w_senses.shape[1], screen.w_odometry)):
        for n in range(0, len(fired) - 3, 4):
            _add_four(drive, at, weights, fired[n:])
        for cell in fired[len(fired) & -4 :]:
            add_scaled(drive, at, weights, cell * weights.shape[1], weights.shape[1], 1.0)
