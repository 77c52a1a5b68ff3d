"""`scipy.ndimage.convolve` of a sheet of float64.

SciPy adds up each cell's terms in the order of the turned weights. So does this, but for a row
of cells at a time, which vector instructions can do.
"""

import platform

from ..native.language import WORD, Word, bits_of, float_of, inlined, load, routine, scratch, store
from . import arrays
from .capi import take_flags
from .guards import note_flags, require
from .layout import FLOAT64_CODE, LAYOUT, NOT_PLAIN

MODES = ("reflect", "wrap", "nearest", "mirror", "constant")
REFLECT, WRAP, NEAREST, MIRROR, CONSTANT = range(len(MODES))
# Elsewhere, SciPy's compiler may have fused each product with its sum.
IS_UNFUSED = platform.machine() in ("x86_64", "AMD64")
_NEGLIGIBLE = 2.220446049250313e-16  # SciPy leaves out such weights


@inlined
def inside(at: int, length: int, mode: int) -> int:
    """The cell that stands for one beyond the edge, or -1 for a zero."""
    if 0 <= at < length:
        return at
    if mode == WRAP:
        return at + length if at < 0 else at - length
    if mode == NEAREST:
        return 0 if at < 0 else length - 1
    if mode == CONSTANT:
        return -1
    if mode == REFLECT:
        return -1 - at if at < 0 else 2 * length - 1 - at
    return -at if at < 0 else 2 * length - 2 - at


@inlined
def cell(sheet: Word, row: int, column: int) -> float:
    return load("float", sheet.data + WORD * (row * sheet.strides[0] + column * sheet.strides[1]))


@routine
def padded(sheet: Word, above: int, left: int, dims: Word, mode: int) -> Word:
    new = arrays.allocate(FLOAT64_CODE, 2, dims, False)
    for row in range(dims[0]):
        y = inside(row - above, sheet.dims[0], mode)
        for column in range(dims[1]):
            x = inside(column - left, sheet.dims[1], mode)
            number = 0.0 if x < 0 or y < 0 else cell(sheet, y, x)
            store("float", new.data + WORD * (row * dims[1] + column), number)
    return new


@routine
def convolve(sheet: Word, weights: Word, mode: int) -> Word:
    rows, columns, tall, wide = sheet.dims[0], sheet.dims[1], weights.dims[0], weights.dims[1]
    require(0 < tall < rows and 0 < wide < columns, LAYOUT)
    require(IS_UNFUSED, NOT_PLAIN)
    dims = scratch(16)
    dims[0], dims[1] = rows + tall - 1, columns + wide - 1
    source = padded(sheet, (tall - 1) // 2, (wide - 1) // 2, dims, mode)
    out = arrays.zeros(FLOAT64_CODE, sheet.dims, 2)
    note_flags()
    for row in range(rows):
        for down in range(tall):
            for across in range(wide):
                weight = cell(weights, tall - 1 - down, wide - 1 - across)
                if abs(weight) > _NEGLIGIBLE:
                    start = source.data + WORD * ((row + down) * dims[1] + across)
                    add_scaled(out.data + WORD * row * columns, start, weight, columns)
    take_flags()  # SciPy gives no warnings
    return out


@routine
def add_scaled(to: Word, start: Word, weight: float, count: int) -> None:
    for n in range(count):
        to[n] = bits_of(float_of(to[n]) + float_of(start[n]) * weight)
