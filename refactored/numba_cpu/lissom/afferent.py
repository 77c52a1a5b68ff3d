"""The LGN and the afferent drive, for eight presentations at once.

Inputs are known ahead, so each lane takes one presentation and the weights are read once for all.
Only a unit that has just learnt needs its drives worked out again.
"""

import numpy as np

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import inlined, kernel
from refactored.numba_cpu.lanes import WIDTH, fma, load, prefetch, splat, store
from refactored.numba_cpu.lissom.layout import Field


@kernel
def relay_row(
    retinas: Floats, lgn: Floats, start: int, row: int, lanes: Floats, inputs: Floats
) -> None:
    """From retinas[eye, row, column, lane] to both `lanes` and inputs[lane, sheet, row, column]."""
    (eyes, retina, _, _), (sheets, pitch, _, _) = retinas.shape, lanes.shape
    width = retina - 2 * start - len(lgn) + 1
    reach = (pitch - width) // 2
    for eye in range(eyes):
        on = eye * (sheets // eyes)
        for column in range(0, width, 2):
            left, other = min(column, width - 2), splat(0.0)
            a = b = c = d = other
            for dy in range(len(lgn)):
                at = ((eye * retina + start + row + dy) * retina + start + left) * WIDTH
                here = load(retinas, at)
                for dx in range(len(lgn)):
                    weight, beside = splat(lgn[dy, dx]), load(retinas, at + (dx + 1) * WIDTH)
                    a, b, c, d, here = c, d, fma(weight, here, a), fma(weight, beside, b), beside
            at = ((on * pitch + reach + row) * pitch + reach + left) * WIDTH
            store(lanes, at, a + c)
            store(lanes, at + WIDTH, b + d)
        for column in range(reach, reach + width):
            for lane in range(WIDTH):
                value = lanes[on, reach + row, column, lane]
                for sheet in range(on, on + sheets // eyes):
                    level = value if sheets == eyes else min(max(value, 0.0), 1.0)
                    lanes[sheet, reach + row, column, lane] = level
                    inputs[lane, sheet, reach + row, column] = level
                    value = -value


@inlined
def drive_pair(
    field: Field, own: int, row: int, column: int, lanes: Floats, drives: Floats, scratch: Floats
) -> int:
    """For this unit, and for the next if it has the same window. Returns the column after them."""
    _, width, sheets, side, _ = field.weights.shape
    other = column + (column + 1 < width and field.centres[column + 1] == field.centres[column])
    pitch, a = lanes.shape[1], splat(0.0)
    b = c = d = a
    ahead = (own * width + other + 1) * sheets * side * side
    for sheet in range(sheets):
        first, second = field.weights[own, column, sheet], field.weights[own, other, sheet]
        at = ((sheet * pitch + field.centres[row]) * pitch + field.centres[column]) * WIDTH
        for dy in range(side):
            for j in range(0, 2 * side, WIDTH):  # the next two units' weights, a little at a time
                prefetch(field.weights, ahead + j)
            ahead += 2 * side
            for pair in range(side // 2):  # a window's side is odd
                x, y = load(lanes, at + 2 * pair * WIDTH), load(lanes, at + (2 * pair + 1) * WIDTH)
                a, b = fma(splat(first[dy, 2 * pair]), x, a), fma(splat(second[dy, 2 * pair]), x, b)
                c = fma(splat(first[dy, 2 * pair + 1]), y, c)
                d = fma(splat(second[dy, 2 * pair + 1]), y, d)
            x, last = load(lanes, at + (side - 1) * WIDTH), np.uint64(side - 1)
            a, b, c, d = c, d, fma(splat(first[dy, last]), x, a), fma(splat(second[dy, last]), x, b)
            at += pitch * WIDTH
    store(scratch, 0, (a + c) * splat(field.strength))
    store(scratch, WIDTH, (b + d) * splat(field.strength))
    for lane in range(WIDTH):
        drives[lane, own, column], drives[lane, own, other] = scratch[lane], scratch[WIDTH + lane]
    return other + 1
