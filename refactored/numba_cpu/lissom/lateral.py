"""One pass of settling, for eight neighbouring units at a time.

Activity lies in blobs, so it is marked as active vectors of eight cells, and only the weights
under those are read. Inhibition can only lower a unit, so it is summed only for units that would
fire without it.
"""

from typing import Any

import numpy as np

from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.lanes import (
    WIDTH,
    above,
    clipped,
    first,
    fma,
    load,
    load_some,
    nonzero,
    only,
    prefetch,
    splat,
    store,
    transposed,
)
from refactored.numba_cpu.lissom.layout import Field, Sheet

_AHEAD = 3  # rows of a window that are fetched early


@kernel
def publish(sheet: Sheet) -> int:
    """Make the board the present activity, and mark it. Returns the number of active vectors."""
    (processes, own_rows, columns), pitch = sheet.board.shape, sheet.activity.shape[1]
    for row in range(len(sheet.tally) - 1):
        source = (row % processes * own_rows + row // processes) * columns
        marks, before, after, count = sheet.marks[row], sheet.tally[row], sheet.tally[row + 1], 0
        for vector in range(len(marks)):
            values = load(sheet.board, source + vector * WIDTH)
            active = nonzero(values) != 0
            if active or marks[vector]:  # a line that is not written stays in the other caches
                store(
                    sheet.activity,
                    (row + sheet.margin) * pitch + sheet.margin + vector * WIDTH,
                    values,
                )
            marks[vector] = active
            count += active
            after[vector + 1] = before[vector + 1] + count
    return sheet.tally[-1, -1]


@inlined
def _add(weights: Any, at: int, lanes: int, values: Any, summed: Any) -> Any:
    return fma(load_some(weights, at, lanes), values, summed)


@inlined
def _start(unit: int, chosen: int, start: int, stride: int, spare: int) -> int:
    """A unit that is not chosen reads along with one that is, which costs no memory traffic."""
    return start + stride * (unit if chosen >> unit & 1 else spare)


@kernel
def _sums(sheet: Sheet, field: Field, which: int, own: int, group: int, chosen: int) -> Any:
    """The projection's input to each chosen unit of the group. The other lanes mean nothing."""
    _, width, _, side, _ = field.weights.shape
    row, reach, weights = sheet.process + own * len(sheet.board), side // 2, field.weights
    near, tally, zero = (reach + WIDTH - 1) // WIDTH, sheet.tally, splat(0.0)
    top, bottom = max(0, row - reach), min(width, row + reach + 1)
    left, right = max(0, group - near), min(sheet.marks.shape[1], group + near + 1)
    if tally[bottom, right] - tally[bottom, left] == tally[top, right] - tally[top, left]:
        return zero
    spare, stride = 0, side * side - 1  # the next unit's window is also one cell further on
    while not chosen >> spare & 1:
        spare += 1
    start = (
        (own * width + group * WIDTH) * side * side + (reach - row) * side + reach - group * WIDTH
    )
    s0, s1 = _start(0, chosen, start, stride, spare), _start(1, chosen, start, stride, spare)
    s2, s3 = _start(2, chosen, start, stride, spare), _start(3, chosen, start, stride, spare)
    s4, s5 = _start(4, chosen, start, stride, spare), _start(5, chosen, start, stride, spare)
    s6, s7 = _start(6, chosen, start, stride, spare), _start(7, chosen, start, stride, spare)
    a = b = c = d = e = f = g = h = zero
    words, middle, pitch = (
        sheet.masks[which],
        sheet.masks.shape[1] // 2 - group,
        sheet.activity.shape[1],
    )
    keep = sheet.spread[np.uint64(chosen)]
    for y in range(top, bottom):
        marks, later = sheet.marks[y], sheet.marks[min(y + _AHEAD, bottom - 1)]
        for vector in range(left, right):
            if not (marks[vector] or later[vector]):
                continue
            at, m = y * side + vector * WIDTH, words[np.uint64(middle + vector)] & keep
            if later[vector] and y + _AHEAD < bottom:
                for unit_start in (s0, s1, s2, s3, s4, s5, s6, s7):
                    prefetch(weights, unit_start + at + _AHEAD * side)
            if not (m and marks[vector]):
                continue
            x = load(sheet.activity, (y + sheet.margin) * pitch + sheet.margin + vector * WIDTH)
            a, b = _add(weights, s0 + at, m, x, a), _add(weights, s1 + at, m >> 8, x, b)
            c, d = _add(weights, s2 + at, m >> 16, x, c), _add(weights, s3 + at, m >> 24, x, d)
            e, f = _add(weights, s4 + at, m >> 32, x, e), _add(weights, s5 + at, m >> 40, x, f)
            g, h = _add(weights, s6 + at, m >> 48, x, g), _add(weights, s7 + at, m >> 56, x, h)
    a, b, c, d, e, f, g, h = transposed((a, b, c, d, e, f, g, h))
    return (((a + b) + (c + d)) + ((e + f) + (g + h))) * splat(field.strength)


@kernel
def settle_row(
    sheet: Sheet, excitatory: Field, inhibitory: Field, own: int, lane: int, lateral: bool
) -> None:
    made, drives = sheet.board[sheet.process, own], sheet.drives[lane, own]
    lower, span = splat(sheet.lower), splat(sheet.upper - sheet.lower)
    for group in range(sheet.marks.shape[1]):
        drive, units = load(drives, group * WIDTH), first(len(sheet.marks) - group * WIDTH)
        if lateral:
            drive = drive + _sums(sheet, excitatory, 0, own, group, units)
            hopeful = above(drive, lower)
            chosen = units if inhibitory.strength > 0 else units & hopeful
            if chosen:
                drive = drive + _sums(sheet, inhibitory, 1, own, group, chosen)
        firing = units & above(drive, lower)
        if firing:
            store(made, group * WIDTH, only(clipped((drive - lower) / span), firing))
        elif nonzero(load(made, group * WIDTH)):
            store(made, group * WIDTH, splat(0.0))
