"""One pass of settling, for four neighbouring units at a time.

Activity lies in blobs, so each strip of eight columns lists its active rows, and only the weights
under those are read. Inhibition can only lower a unit, so it is summed only for units that would
fire without it.
"""

import numpy as np

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.lanes import (
    WIDTH,
    Lanes,
    above,
    clipped,
    first,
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
def _inside(sheet: Sheet, which: int, offset: int, sums: Lanes) -> Lanes:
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
    sheet: Sheet, field: Field, own: int, start: int, chosen: int, drives: Floats
) -> None:
    """One weight at a time, where a vector could reach past the end of the weights."""
    side = field.weights.shape[3]
    inset, row = sheet.margin - side // 2, sheet.process + own * len(sheet.board)
    for column in range(start, start + _TEAM):
        if chosen >> (column - start) & 1:
            weights, summed = field.weights[own, column, 0], 0.0
            window = sheet.activity[row + inset :, column + inset :]
            for dy, dx in np.ndindex(side, side):
                summed += weights[dy, dx] * window[dy, dx]
            drives[column] += field.strength * summed


@inlined
def _add_nearest(sheet: Sheet, field: Field, own: int, start: int, drives: Floats) -> None:
    """A field of 3 by 3, as excitation has for most of a life, is too small for vectors."""
    top = sheet.process + own * len(sheet.board) + sheet.margin - 1
    weights, window = field.weights[own, start:], sheet.activity[top:]
    for n in range(min(WIDTH, len(weights))):
        left, a, b, c = np.uint64(sheet.margin + start + n - 1), 0.0, 0.0, 0.0
        for dx in range(3):
            at = left + np.uint64(dx)
            a += weights[n, 0, 0, dx] * window[0, at]
            b += weights[n, 0, 1, dx] * window[1, at]
            c += weights[n, 0, 2, dx] * window[2, at]
        drives[np.uint64(start + n)] += field.strength * (a + b + c)


@inlined
def _add(
    sheet: Sheet, field: Field, which: int, own: int, start: int, chosen: int, drives: Floats
) -> None:
    """Add the projection's input to the chosen units of a strip."""
    if field.weights.shape[3] == 3 and which == 0:
        _add_nearest(sheet, field, own, start, drives)
        return
    for team in range(0, WIDTH, _TEAM):
        if chosen >> team & 15:
            _add_team(sheet, field, which, own, start + team, chosen >> team & 15, drives)


@inlined
def _store(sheet: Sheet, made: Floats, column: int, drives: Lanes) -> None:
    """A line that is not written stays in the other threads' caches."""
    excess, span = drives - splat(sheet.lower), splat(sheet.upper - sheet.lower)
    if above(excess, splat(0.0)) or nonzero(load(made, column)):
        store(made, column, where_positive(excess, clipped(excess / span)))


@inlined
def activate_row(sheet: Sheet, own: int, afferent: Floats) -> None:
    for column in range(0, len(sheet.marks), WIDTH):
        _store(sheet, sheet.board[sheet.process, own], column, load(afferent, column))


@inlined
def settle_row(
    sheet: Sheet, excitatory: Field, inhibitory: Field, own: int, afferent: Floats, drives: Floats
) -> None:
    row, width = sheet.process + own * len(sheet.board), len(sheet.marks)
    reach, floor = (
        excitatory.weights.shape[3] // 2,
        -np.inf if inhibitory.strength > 0 else sheet.lower,
    )
    top, bottom = sheet.tally[max(0, row - reach)], sheet.tally[min(width, row + reach + 1)]
    for column in range(0, width, WIDTH):
        left = np.uint64(max(0, column - reach) // WIDTH)
        right = np.uint64(min(width - 1, column + WIDTH - 1 + reach) // WIDTH + 1)
        excited, units = (
            bottom[right] - bottom[left] != top[right] - top[left],
            first(width - column),
        )
        if excited or above(load(afferent, column), splat(floor)):
            store(drives, column, load(afferent, column))
            if excited:
                _add(sheet, excitatory, np.int64(0), own, column, units, drives)
            chosen = above(load(drives, column), splat(floor))
            _add(sheet, inhibitory, np.int64(1), own, column, chosen, drives)
            _store(sheet, sheet.board[sheet.process, own], column, load(drives, column))
