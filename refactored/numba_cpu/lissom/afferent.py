"""The LGN and the afferent drive, for eight presentations at once.

Inputs are known ahead, so each lane takes one presentation and the weights are read once for all.
Only a unit that has just learnt needs its drives worked out again.
"""

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import kernel
from refactored.numba_cpu.lanes import WIDTH, fma, load, splat, store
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


@kernel
def drive_unit(
    field: Field, own: int, row: int, column: int, lanes: Floats, drives: Floats, scratch: Floats
) -> None:
    _, _, sheets, side, _ = field.weights.shape
    pitch, a = lanes.shape[1], splat(0.0)
    b = c = d = a
    for sheet in range(sheets):
        for dy in range(side):
            at = ((sheet * pitch + field.centres[row] + dy) * pitch + field.centres[column]) * WIDTH
            weights = field.weights[own, column, sheet, dy]
            for dx in range(0, side - 3, 4):
                a = fma(splat(weights[dx]), load(lanes, at + dx * WIDTH), a)
                b = fma(splat(weights[dx + 1]), load(lanes, at + (dx + 1) * WIDTH), b)
                c = fma(splat(weights[dx + 2]), load(lanes, at + (dx + 2) * WIDTH), c)
                d = fma(splat(weights[dx + 3]), load(lanes, at + (dx + 3) * WIDTH), d)
            for dx in range(max(0, side & -4), side):
                a, b, c, d = b, c, d, fma(splat(weights[dx]), load(lanes, at + dx * WIDTH), a)
    store(scratch, 0, ((a + b) + (c + d)) * splat(field.strength))
    for lane in range(WIDTH):
        drives[lane, own, column] = scratch[lane]
