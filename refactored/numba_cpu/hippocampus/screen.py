"""A one-byte copy of the input weights, which settles whether most cells fire.

Each weight is rounded up by less than its cell's unit, so the copy bounds a drive on both sides. A
cell whose threshold lies between is worked out in float64, so no result changes. The copy is stored
input by input, and a step reads only the active ones: a thirtieth of the true weights' bytes.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from legacy.support.arrays import Bits, Floats, Indices, Ints
from refactored.numba_cpu.compiling import (
    Builder,
    Code,
    Target,
    Value,
    Values,
    for_threads,
    inlined,
    kernel,
    summing,
)
from refactored.numba_cpu.lanes import WIDTH, aligned, broadcast, call_llvm, prefetch

TILE = 128  # cells whose sums fit in the registers
ZERO = 128  # the code of a weight of 0
_LARGEST = 126  # units that a weight may reach either way
_GROWTH, _ROOM = 1.15, 0.05  # for a cell's weights to grow by, before they are coded again
_CACHED = 2**20  # weights, which the last cache holds
_MOST_ROWS = 256  # of bytes, whose sum fits 16 bits


class Screen(NamedTuple):
    w_senses: Floats
    w_odometry: Floats
    codes: Bits  # [tile, input, cell]. The inputs are the senses, and then the odometry.
    units: Floats  # [cell], to the end of the last tile


def new_screen(w_senses: Floats, w_odometry: Floats, bounds: Ints) -> Screen:
    tiles, inputs = -(-len(w_senses) // TILE), w_senses.shape[1] + w_odometry.shape[1]
    codes = aligned((tiles, inputs, TILE), np.uint8)
    made = Screen(w_senses, w_odometry, codes, aligned((tiles * TILE,)))
    _encode_all(len(bounds) - 1)(made, bounds)
    if not np.isfinite(made.units).all():
        raise ValueError("the weights must be finite")
    return made


@for_threads
def _encode_all(screen: Screen, bounds: Ints) -> None:
    for part in prange(len(bounds) - 1):
        for cell in range(bounds[part], bounds[part + 1]):
            _encode(screen, cell)


@inlined
def _slot(cell: int) -> int:
    """Two cells share 16 bits. These are half a tile apart, so that the sums come out in order."""
    return (cell & TILE // 2 - 1) * 2 + (cell >> 6 & 1)


@inlined
def _code(weight: float, per_unit: float) -> np.uint8:
    return np.uint8(np.int64(weight * per_unit + (ZERO + 1)))


@summing
def _largest(weights: Floats) -> float:
    """Not finite, unless they all are. Floats of one sign are in the order of their bits."""
    bits = np.int64(0)
    for j in range(len(weights)):
        bits = max(bits, np.float64(weights[j]).view(np.int64) & 2**63 - 1)
    return np.int64(bits).view(np.float64)


@kernel
def _encode(screen: Screen, cell: int) -> None:
    by_senses, by_odometry = screen.w_senses[cell], screen.w_odometry[cell]
    first, rest = _largest(by_senses), _largest(by_odometry)
    unit = (max(first, rest) * _GROWTH + _ROOM) / _LARGEST + (first + rest) * 0.0
    screen.units[cell], codes = unit, screen.codes[cell // TILE, :, _slot(cell)]
    for j in range(len(by_senses)):
        codes[j] = _code(by_senses[j], 1 / unit)
    for j in range(len(by_odometry)):
        codes[len(by_senses) + j] = _code(by_odometry[j], 1 / unit)


@inlined
def _shift(weights: Floats, active: Indices, by: float, codes: Bits, per_unit: float) -> np.int64:
    """Returns more than a byte if any new code does not fit one."""
    bits = np.int64(0)
    for j in active:
        weights[j] = weight = weights[j] + by
        code = np.int64(weight * per_unit + (ZERO + 257))  # raised, so that it rounds down below 0
        codes[j], bits = np.uint8(code), bits | code ^ 256
    return bits


@inlined
def strengthen(screen: Screen, cell: int, senses: Indices, odometry: Indices, by: float) -> None:
    """Add to the cell's weights from these inputs."""
    codes, per_unit = screen.codes[cell // TILE, :, _slot(cell)], 1 / screen.units[cell]
    bits = _shift(screen.w_senses[cell], senses, by, codes, per_unit)
    rest = codes[screen.w_senses.shape[1] :]
    bits |= _shift(screen.w_odometry[cell], odometry, by, rest, per_unit)
    if bits >> 8:
        _encode(screen, cell)


@inlined
def fetch(screen: Screen, cell: int) -> None:
    """Start reading weights that are soon to be changed."""
    width = screen.w_senses.shape[1]
    for j in range(0, width if screen.w_senses.size > _CACHED else 0, WIDTH):
        prefetch(screen.w_senses, cell * width + j)


@inlined
def _picked(weights: Floats, active: Indices) -> float:
    a = b = c = d = 0.0
    for n in range(len(active) // 4):
        a, b = a + weights[active[4 * n]], b + weights[active[4 * n + 1]]
        c, d = c + weights[active[4 * n + 2]], d + weights[active[4 * n + 3]]
    for j in active[len(active) & -4 :]:
        a += weights[j]
    return (a + b) + (c + d)


@inlined
def exact_drive(screen: Screen, cell: int, senses: Indices, odometry: Indices) -> float:
    return _picked(screen.w_senses[cell], senses) + _picked(screen.w_odometry[cell], odometry)


@inlined
def sum_codes(screen: Screen, tile: int, rows: Indices, sums: Floats) -> None:
    """For each cell of the tile, the codes of these inputs added up."""
    _add_rows(screen.codes[tile], rows[:_MOST_ROWS], sums, False)
    for first in range(_MOST_ROWS, len(rows), _MOST_ROWS):
        _add_rows(screen.codes[tile], rows[first : first + _MOST_ROWS], sums, True)


@intrinsic
def _add_rows(
    _: Context, codes: types.Array, rows: types.Array, sums: types.Array, more: types.Type
) -> Code:
    """The pairs of bytes are added as they are, and the upper bytes alone, to take them out."""

    def generate(context: Target, builder: Builder, call: Signature, values: Values) -> Value:
        tile, listed, found = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(call.args[:3], values, strict=False)
        )
        short, hint = ir.IntType(16), ir.IntType(32)
        pairs, floats = (ir.VectorType(kind, TILE // 2) for kind in (short, ir.DoubleType()))
        eight = broadcast(builder, short(8), pairs)
        both, upper = (cgutils.alloca_once_value(builder, pairs(None)) for _ in range(2))
        start = builder.bitcast(tile.data, pairs.as_pointer())
        with cgutils.for_range(builder, listed.nitems) as loop:
            row = builder.zext(
                builder.load(builder.gep(listed.data, [loop.index])), loop.index.type
            )
            here = builder.gep(start, [row])
            ahead = builder.gep(builder.bitcast(here, tile.data.type), [tile.nitems])
            for line in (ahead, builder.gep(ahead, [hint(64)])):  # the same input, in the next tile
                call_llvm(builder, "prefetch.p0", ir.VoidType(), line, hint(0), hint(2), hint(1))
            read = builder.load(here, align=64)
            builder.store(builder.add(builder.load(both), read), both)
            builder.store(builder.add(builder.load(upper), builder.lshr(read, eight)), upper)
        high = builder.load(upper)
        low = builder.sub(builder.load(both), builder.shl(high, eight))
        halves = builder.bitcast(found.data, floats.as_pointer())
        for half, summed in enumerate((low, high)):
            there, new = builder.gep(halves, [hint(half)]), builder.uitofp(summed, floats)
            old = builder.select(values[3], builder.load(there, align=8), floats(None))
            builder.store(builder.fadd(old, new, flags=("nsz",)), there, align=8)
        return context.get_dummy_value()

    return types.void(codes, rows, sums, types.boolean), generate
