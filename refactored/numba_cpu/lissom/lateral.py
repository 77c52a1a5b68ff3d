"""One pass of settling.

Activity lies in blobs, so it is listed as active vectors of eight cells, and a unit reads only the
weights under those. Inhibition can only lower a unit, so it is summed only for units that would
fire without it.
"""

import numpy as np

from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.lanes import (
    WIDTH,
    first,
    fma,
    load,
    load_some,
    nonzero,
    prefetch,
    splat,
    store,
    total,
)
from refactored.numba_cpu.lissom.layout import Field, Sheet


@kernel
def publish(sheet: Sheet, reach: int) -> int:
    """Make the board the present activity, and list it. Returns the number of active vectors."""
    (processes, own_rows, columns), pitch = sheet.board.shape, sheet.activity.shape[1]
    (groups, rows), near, active = sheet.firsts.shape, (reach + WIDTH - 1) // WIDTH, 0
    for row in range(rows - 1):
        for group in range(groups):
            sheet.firsts[group, row + 1] = sheet.firsts[group, row]
        source = (row % processes * own_rows + row // processes) * columns
        for vector in range(groups):
            at = (row + sheet.margin) * pitch + sheet.margin + vector * WIDTH
            values = load(sheet.board, source + vector * WIDTH)
            if nonzero(values) or nonzero(load(sheet.activity, at)):
                store(sheet.activity, at, values)
            if nonzero(values):
                active += 1
                for group in range(max(0, vector - near), min(groups, vector + near + 1)):
                    n = sheet.firsts[group, row + 1]
                    sheet.segments[group, n, 0], sheet.segments[group, n, 1] = row, vector * WIDTH
                    sheet.firsts[group, row + 1] = n + 1
    return active


@inlined
def _in_reach(sheet: Sheet, field: Field, row: int, group: int) -> tuple[int, int]:
    reach, rows = field.weights.shape[3] // 2, sheet.firsts.shape[1] - 1
    return sheet.firsts[group, max(0, row - reach)], sheet.firsts[group, min(rows, row + reach + 1)]


@inlined
def _sum(
    sheet: Sheet, field: Field, which: int, own: int, row: int, column: int, low: int, high: int
) -> float:
    _, width, _, side, _ = field.weights.shape
    reach, pitch, margin = side // 2, sheet.activity.shape[1], sheet.margin
    start, a = (own * width + column) * side * side, splat(0.0)
    b = a
    if 2 * (high - low) >= side * ((side + WIDTH - 1) // WIDTH):  # then a list saves nothing
        corner = (row - reach + margin) * pitch + column - reach + margin
        whole, tail = side & -WIDTH, first(side % WIDTH)
        for dy in range(side):
            at, under = start + dy * side, corner + dy * pitch
            for dx in range(0, whole, WIDTH):
                prefetch(field.weights, at + dx + side * side)
                a, b = b, fma(load(field.weights, at + dx), load(sheet.activity, under + dx), a)
            prefetch(field.weights, at + whole + side * side)
            weights = load_some(field.weights, at + whole, tail)
            a, b = b, fma(weights, load(sheet.activity, under + whole), a)
    else:
        start += (reach - row) * side + reach - column
        segments, masks = sheet.segments[column // WIDTH], sheet.masks[which]
        for n in range(max(0, low), high):
            y, x = np.int64(segments[n, 0]), np.int64(segments[n, 1])
            mask = masks[np.uint64(x - column + 2 * margin)]
            weights = load_some(field.weights, start + y * side + x, mask)
            prefetch(field.weights, start + y * side + x + side * side + WIDTH // 2)  # next unit
            a, b = b, fma(weights, load(sheet.activity, (y + margin) * pitch + x + margin), a)
    return field.strength * total(a + b)


@inlined
def _excited(sheet: Sheet, reach: int, row: int, group: int) -> bool:
    """Whether there is activity within `reach` of any of a group's eight units."""
    pitch, seen = sheet.activity.shape[1], splat(0.0)
    for dx in range(-reach, WIDTH + reach, WIDTH):
        at = (row + sheet.margin) * pitch + sheet.margin + group * WIDTH + dx
        for dy in range(-reach, reach + 1):
            values = load(sheet.activity, at + dy * pitch)
            seen = fma(values, values, seen)
    return nonzero(seen) != 0


@kernel
def settle_row(
    sheet: Sheet, excitatory: Field, inhibitory: Field, own: int, lane: int, lateral: bool
) -> None:
    row, width = sheet.process + own * len(sheet.board), sheet.drives.shape[1]
    made, drives = sheet.board[sheet.process, own], sheet.drives[own]
    for group in range(len(sheet.firsts)):
        low, high = _in_reach(sheet, excitatory, row, group)
        far_low, far_high = _in_reach(sheet, inhibitory, row, group)
        excited = (
            lateral and high > low and _excited(sheet, excitatory.weights.shape[3] // 2, row, group)
        )
        for column in range(group * WIDTH, min(width, (group + 1) * WIDTH)):
            drive = drives[column, lane]
            if excited:
                drive += _sum(sheet, excitatory, 0, own, row, column, low, high)
            if lateral and (drive > sheet.lower or inhibitory.strength > 0):
                drive += _sum(sheet, inhibitory, 1, own, row, column, far_low, far_high)
            level = 0.0
            if drive > sheet.lower:
                level = min((drive - sheet.lower) / (sheet.upper - sheet.lower), 1.0)
            made[column] = level
