"""Which of one part's cells fire, in tracking, wake or sleep, and what they learn."""

from typing import NamedTuple

import numpy as np

from legacy.support.arrays import Floats, Indices
from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.hippocampus.draws import log_odds
from refactored.numba_cpu.hippocampus.inputs import Inputs
from refactored.numba_cpu.hippocampus.recurrent import Recurrent
from refactored.numba_cpu.hippocampus.screen import (
    TILE,
    ZERO,
    Screen,
    exact_drive,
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
)

_ROUNDING = 1e-6  # far more than float64 loses in a drive


class Phase(NamedTuple):
    inputs: np.int64  # seen or dreamt
    full: bool  # and not senses-only
    change: float  # to each weight from an active input to a cell that fires


@inlined
def _suspects(
    screen: Screen,
    bias: Floats,
    net: Recurrent,
    first: int,
    active: int,
    full: bool,
    draws: Floats,
    sums: Floats,
    found: Indices,
) -> int:
    """List the cells of a tile that might fire. A threshold is at least the log of its draw."""
    count = 0
    for lane in range(0, TILE, WIDTH):
        at, codes = first + lane, load(sums, lane) - splat(ZERO * active)
        most = fma(load(screen.units, at), codes, load(bias, at) + splat(_ROUNDING))
        if full:
            most = most + evens(load(net.drives, 2 * at), load(net.drives, 2 * at + WIDTH))
        mask = above(most, log_floor(load(draws, at)))
        if mask:
            count = list_lanes(found, count, mask, at)
    return count


@kernel
def fire(
    screen: Screen,
    bias: Floats,
    net: Recurrent,
    part: int,
    inputs: Inputs,
    phase: Phase,
    draws: Floats,
    sums: Floats,
    fired: Indices,
) -> int:
    """Fills `fired`, which needs room for a tile more, and returns how many there are."""
    which, full, change = phase
    sensed, felt = inputs.counts[which, 0], inputs.counts[which, 1] * full
    rows, odometry = inputs.rows[which, : sensed + felt], inputs.odometry[which, :felt]
    senses, count = rows[:sensed], 0
    for first in range(net.bounds[part], net.bounds[part + 1], TILE):
        sum_codes(screen, first // TILE, rows, sums)
        found = fired[count:]
        suspects = found[: _suspects(screen, bias, net, first, len(rows), full, draws, sums, found)]
        for cell in suspects:
            drive = bias[cell] + exact_drive(screen, np.int64(cell), senses, odometry)
            if drive + net.drives[cell, 0] * full > log_odds(draws[cell]):
                fired[count] = cell
                count += 1
                if change:
                    bias[cell] += change
                    net.drives[cell, 0] += change * net.drives[cell, 1] * full
                    strengthen(screen, np.int64(cell), senses, odometry, change)
    return count


@inlined
def project(screen: Screen, fired: Indices, drive: Floats) -> None:
    """What these cells send back to the senses, and then to the odometry."""
    split, rest = screen.w_senses.shape[1], screen.w_odometry.shape[1]
    for j in range(len(drive)):
        drive[j] = 0.0
    for cell in fired:
        add_scaled(drive, 0, screen.w_senses, np.int64(cell) * split, split, 1.0)
        add_scaled(drive, split, screen.w_odometry, np.int64(cell) * rest, rest, 1.0)
