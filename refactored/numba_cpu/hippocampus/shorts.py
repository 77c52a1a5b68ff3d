"""The loops over a coarse row, 32 values at a time. LLVM's vectoriser would take 8.

Rows are int16, on whole cache lines, as `coarse.lined` makes them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from refactored.numba_cpu.lanes import broadcast, call_llvm

_I32 = ir.IntType(32)
_SHORTS, _WIDE, _PAIRS = (
    ir.VectorType(ir.IntType(bits), count) for bits, count in ((16, 32), (32, 32), (32, 16))
)
_AHEAD = 64  # cache lines


def _lines(context: Any, builder: Any, kind: Any, value: Any, vector: Any) -> tuple[Any, Any]:
    array = context.make_array(kind)(context, builder, value)
    lines = builder.lshr(array.nitems, array.nitems.type(5))
    return builder.bitcast(array.data, vector.as_pointer()), lines


@intrinsic
def two_dots(_: Any, row: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (weights, lines), *inputs = (
            _lines(context, builder, *pair, _SHORTS)
            for pair in zip(signature.args, values, strict=True)
        )
        sums = [cgutils.alloca_once_value(builder, ir.Constant(_PAIRS, None)) for _ in inputs]
        with cgutils.for_range(builder, lines) as loop:
            here = builder.gep(weights, [loop.index])
            ahead = builder.gep(here, [_I32(_AHEAD)])
            call_llvm(builder, "prefetch.p0", ir.VoidType(), ahead, _I32(0), _I32(2), _I32(1))
            wide = builder.sext(builder.load(here, align=2), _WIDE)
            for (start, _), summed in zip(inputs, sums, strict=True):
                other = builder.load(builder.gep(start, [loop.index]), align=2)
                terms = builder.mul(wide, builder.sext(other, _WIDE))
                even, odd = (  # LLVM knows this pattern as one multiply-add
                    builder.shuffle_vector(terms, terms, ir.Constant(_PAIRS, list(range(n, 32, 2))))
                    for n in (0, 1)
                )
                builder.store(builder.add(builder.load(summed), builder.add(even, odd)), summed)
        totals = [
            call_llvm(builder, "vector.reduce.add.v16i32", _I32, builder.load(s)) for s in sums
        ]
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(types.int32, 2)(row, a, b), generate


@intrinsic
def change_row(_: Any, row: Any, up: Any, more: Any, down: Any, less: Any, sums: Any) -> Any:
    """row += more * up - less * down, and then sums += row, unless `sums` is None."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (weights, lines), (ups, _), (downs, _) = (
            _lines(context, builder, signature.args[n], values[n], _SHORTS) for n in (0, 1, 3)
        )
        plus, minus = (broadcast(builder, values[n], _SHORTS) for n in (2, 4))
        with cgutils.for_range(builder, lines) as loop:
            here, *others = (builder.gep(start, [loop.index]) for start in (weights, ups, downs))
            gained, lost = (builder.load(address, align=2) for address in others)
            change = builder.sub(builder.mul(gained, plus), builder.mul(lost, minus))
            builder.store(new := builder.add(builder.load(here, align=2), change), here, align=2)
            if sums != types.none:
                start = _lines(context, builder, sums, values[5], _WIDE)[0]
                there = builder.gep(start, [loop.index])
                added = builder.add(builder.load(there, align=4), builder.sext(new, _WIDE))
                builder.store(added, there, align=4)
        return context.get_dummy_value()

    return types.void(row, up, types.int16, down, types.int16, sums), generate
