"""One pass of settling, for four neighbouring units at a time.

Activity lies in blobs, so each strip of eight columns lists its active rows, and only the weights
under those are read. Inhibition can only lower a unit, so it is summed only for units that would
fire without it.
"""

from typing import Any

import numpy as np

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.lanes import (
    WIDTH,
    above,
    clipped,
    fma,
    load,
    nonzero,
    splat,
    store,
    total,
    where_positive,
)
from refactored.numba_cpu.lissom.layout import SPILL, Field, Sheet

_TEAM = 4  # units whose sums, with the activity that they share, fit in the registers


@kernel
def publish(sheet: Sheet) -> int:
    """Make the board the present activity, and list it. Returns the number of active vectors."""
    (processes, own_rows, columns), pitch = sheet.board.shape, sheet.activity.shape[1]
    for row in range(len(sheet.tally) - 1):
        source = (row % processes * own_rows + row // processes) * columns
        marks, before, after, count = sheet.marks[row], sheet.tally[row], sheet.tally[row + 1], 0
        for strip in range(len(marks)):
            values = load(sheet.board, source + strip * WIDTH)
            active = nonzero(values) != 0
            if active or marks[strip]:  # a line that is not written stays in the other caches
                at = (row + sheet.margin) * pitch + sheet.margin + strip * WIDTH
                store(sheet.activity, at, values)
                sheet.listed[strip, before[strip + 1] - before[strip]] = row
                marks[strip] = active
            count += active
            after[strip + 1] = before[strip + 1] + count
    return sheet.tally[-1, -1]


@inlined
def _inside(sheet: Sheet, which: int, offset: int, sums: Any) -> Any:
    """The lanes that lie in a unit's window. The others have read its neighbouring rows."""
    return where_positive(load(sheet.windows, which * sheet.windows.shape[1] + offset), sums)


@inlined
def _add_team(
    sheet: Sheet, field: Field, which: int, own: int, column: int, chosen: int, drives: Floats
) -> None:
    _, width, _, side, _ = field.weights.shape
    row, reach, weights = sheet.process + own * len(sheet.board), side // 2, field.weights
    top, bottom = sheet.tally[max(0, row - reach)], sheet.tally[min(width, row + reach + 1)]
    left = max(0, column - reach) // WIDTH
    right = min(width - 1, column + _TEAM - 1 + reach) // WIDTH + 1
    if bottom[right] - bottom[left] == top[right] - top[left]:
        return
    unit, pitch = own * width + column, sheet.activity.shape[1]
    if (unit + _TEAM) * side * side + SPILL > weights.size:
        _add_last_team(sheet, field, own, column, chosen, drives)
        return
    # The next unit's window is one cell further on. A unit that is not chosen reads along with
    # one that is, which costs no memory traffic.
    start, stride = unit * side * side + (reach - row) * side + reach - column, side * side - 1
    spare = 0 if chosen & 1 else 1 if chosen & 2 else 2 if chosen & 4 else 3
    s0, s1 = start + stride * spare, start + stride * (1 if chosen & 2 else spare)
    s2 = start + stride * (2 if chosen & 4 else spare)
    s3 = start + stride * (3 if chosen & 8 else spare)
    sum0 = sum1 = sum2 = sum3 = splat(0.0)
    for strip in range(left, right):
        a = b = c = d = splat(0.0)
        corner, rows = sheet.margin * (pitch + 1) + strip * WIDTH, sheet.listed[strip]
        for n in range(top[strip + 1] - top[strip], bottom[strip + 1] - bottom[strip]):
            y = np.int64(rows[np.uint64(n)])
            x, at = load(sheet.activity, corner + y * pitch), y * side + strip * WIDTH
            a, b = fma(load(weights, s0 + at), x, a), fma(load(weights, s1 + at), x, b)
            c, d = fma(load(weights, s2 + at), x, c), fma(load(weights, s3 + at), x, d)
        offset = SPILL + strip * WIDTH + reach - column
        sum0 = sum0 + _inside(sheet, which, offset, a)
        sum1 = sum1 + _inside(sheet, which, offset - 1, b)
        sum2 = sum2 + _inside(sheet, which, offset - 2, c)
        sum3 = sum3 + _inside(sheet, which, offset - 3, d)
    for n, summed in enumerate((total(sum0), total(sum1), total(sum2), total(sum3))):
        drives[column + n] += field.strength * summed if chosen >> n & 1 else 0.0


@kernel
def _add_last_team(
    sheet: Sheet, field: Field, own: int, first: int, chosen: int, drives: Floats
) -> None:
    """One weight at a time, where a vector could reach past the end of the weights."""
    side = field.weights.shape[3]
    inset, row = sheet.margin - side // 2, sheet.process + own * len(sheet.board)
    for column in range(first, first + _TEAM):
        if chosen >> (column - first) & 1:
            weights, summed = field.weights[own, column, 0], 0.0
            window = sheet.activity[row + inset :, column + inset :]
            for dy, dx in np.ndindex(side, side):
                summed += weights[dy, dx] * window[dy, dx]
            drives[column] += field.strength * summed


@kernel
def _add(sheet: Sheet, field: Field, which: int, own: int, floor: float, drives: Floats) -> None:
    """Add the projection's input to each drive of the row that is above `floor`."""
    width = len(sheet.marks)
    for column in range(0, width, _TEAM):
        chosen = above(load(drives, column), splat(floor)) & (1 << min(_TEAM, width - column)) - 1
        if chosen:
            _add_team(sheet, field, which, own, column, np.int64(chosen), drives)


@kernel
def settle_row(
    sheet: Sheet,
    excitatory: Field,
    inhibitory: Field,
    own: int,
    afferent: Floats,
    lateral: bool,
    drives: Floats,
) -> None:
    made, width = sheet.board[sheet.process, own], len(sheet.marks)
    for column in range(0, width, WIDTH):
        store(drives, column, load(afferent, column))
    for column in range(width, len(made)):
        drives[column] = -np.inf
    if lateral:
        _add(sheet, excitatory, np.int64(0), own, -np.inf, drives)
        floor = -np.inf if inhibitory.strength > 0 else sheet.lower
        _add(sheet, inhibitory, np.int64(1), own, floor, drives)
    lower, span = splat(sheet.lower), splat(sheet.upper - sheet.lower)
    for column in range(0, width, WIDTH):
        excess = load(drives, column) - lower
        if above(excess, splat(0.0)) or nonzero(load(made, column)):
            store(made, column, where_positive(excess, clipped(excess / span)))
