"""Eight float64 values as one Numba value.

The models' inner loops are short and ragged, which LLVM's own vectoriser handles badly. These
operations become AVX-512, AVX2 or NEON instructions. Offsets count elements from the start of a
C-ordered array, and are not checked. Bit n of a mask lets lane n through.
"""

import math
import operator
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike, NDArray

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import Builder, Code, Intrinsic, Target, Value, Values, inlined

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_MASK = ir.VectorType(ir.IntType(1), WIDTH)
_I32 = ir.IntType(32)
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
_SET_LANES = np.argsort(1 - _BITS, kind="stable").astype(np.uint8).view(np.uint64).ravel()
_SET_COUNTS = _BITS.sum(axis=1, dtype=np.int8)
_ZEROS = ir.Constant(_VECTOR, [0.0] * WIDTH)


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Zeros that begin on a cache line, with at least a vector's room after them.

    A vector that straddles two lines costs twice as much.
    """
    memory = np.zeros(math.prod(shape) + 64, dtype)
    return memory[-memory.ctypes.data % 64 // memory.itemsize :][: math.prod(shape)].reshape(shape)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, _VECTOR)


def _operation(
    result: types.Type, *parameters: types.Type | None
) -> Callable[[Callable[..., Value]], Intrinsic]:
    """Turns a function of an LLVM builder into one that compiled code can call.

    A parameter of None stands for an array and an offset, which arrive as one address.
    """

    def define(emit: Callable[..., Value]) -> Intrinsic:
        def typed(_: Context, *given: types.Type) -> Code | None:
            addressed = parameters[0] is None
            if addressed and given[0].layout != "C":
                return None
            if addressed and given[0].dtype != types.float64 and "prefetch" not in emit.__name__:
                return None

            def generate(
                context: Target, builder: Builder, call: Signature, values: Values
            ) -> Value:
                if addressed:
                    data = context.make_array(given[0])(context, builder, values[0]).data
                    address = builder.gep(data, [values[1]])
                    values = [builder.bitcast(address, _VECTOR.as_pointer()), *values[2:]]
                made = emit(builder, *values)
                return context.get_dummy_value() if result is types.void else made

            wanted = (given[0], types.intp, *parameters[1:]) if addressed else parameters
            return result(*wanted), generate

        by_count = {
            1: lambda context, a: typed(context, a),
            2: lambda context, a, b: typed(context, a, b),
            3: lambda context, a, b, c: typed(context, a, b, c),
            4: lambda context, a, b, c, d: typed(context, a, b, c, d),
        }
        return intrinsic(by_count[len(parameters) + (parameters[0] is None)])

    return define


def call_llvm(
    builder: Builder, name: str, result: ir.Type, *values: Value, **flags: object
) -> Value:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}")
    return builder.call(function, values, **flags)


@_operation(LANES, None)
def load(builder: Builder, address: Value) -> Value:
    return builder.load(address, align=8)


@_operation(LANES, None, types.uint8)
def load_some(builder: Builder, address: Value, mask: Value) -> Value:
    """Lanes outside the mask are 0, and their memory is not touched."""
    lanes = builder.bitcast(mask, _MASK)
    return call_llvm(builder, "masked.load.v8f64.p0", _VECTOR, address, _I32(8), lanes, _ZEROS)


@_operation(types.void, None, LANES)
def store(builder: Builder, address: Value, value: Value) -> None:
    builder.store(value, address, align=8)


@_operation(types.void, None, LANES, types.uint8)
def store_some(builder: Builder, address: Value, value: Value, mask: Value) -> None:
    lanes = builder.bitcast(mask, _MASK)
    call_llvm(builder, "masked.store.v8f64.p0", ir.VoidType(), value, address, _I32(8), lanes)


@_operation(types.void, None)
def prefetch(builder: Builder, address: Value) -> None:
    """A hint, which is harmless past the end of the array."""
    call_llvm(builder, "prefetch.p0", ir.VoidType(), address, _I32(0), _I32(2), _I32(1))


@_operation(types.void, None)
def prefetch_once(builder: Builder, address: Value) -> None:
    """For data that is used once, and should not push other data out of the larger caches."""
    call_llvm(builder, "prefetch.p0", ir.VoidType(), address, _I32(0), _I32(0), _I32(1))


@_operation(types.void, None, types.float64, types.float64)
def add_pair(builder: Builder, address: Value, a: Value, b: Value) -> None:
    """Add to two neighbouring elements with one instruction."""
    pair = ir.VectorType(ir.DoubleType(), 2)
    both = builder.insert_element(broadcast(builder, b, pair), a, _I32(0))
    address = builder.bitcast(address, pair.as_pointer())
    builder.store(builder.fadd(builder.load(address, align=8), both), address, align=8)


def broadcast(builder: Builder, value: Value, vector: ir.VectorType) -> Value:
    one = builder.insert_element(ir.Constant(vector, None), value, _I32(0))
    return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(_I32, vector.count), None))


@_operation(LANES, types.float64)
def splat(builder: Builder, value: Value) -> Value:
    return broadcast(builder, value, _VECTOR)


@intrinsic
def transposed(_: Context, rows: types.Type) -> Code:
    """A tuple of eight Lanes, with rows and columns swapped."""

    def generate(context: Target, builder: Builder, call: Signature, values: Values) -> Value:
        block = cgutils.unpack_tuple(builder, values[0])
        for bit in (1, 2, 4):
            for low in (n for n in range(WIDTH) if not n & bit):
                pair = block[low], block[low + bit]
                for row, shift in ((low, 0), (low + bit, bit)):
                    picks = [(n & ~bit) + shift + WIDTH * bool(n & bit) for n in range(WIDTH)]
                    order = ir.Constant(ir.VectorType(_I32, WIDTH), picks)
                    block[row] = builder.shuffle_vector(*pair, order)
        return context.make_tuple(builder, rows, block)

    return rows(rows), generate


@intrinsic
def load_block(_: Context, array: types.Array, start: types.Type, stride: types.Type) -> Code:
    """Eight Lanes, `stride` apart."""

    def generate(context: Target, builder: Builder, call: Signature, values: Values) -> Value:
        address = builder.gep(
            context.make_array(array)(context, builder, values[0]).data, values[1:2]
        )
        block = []
        for _ in range(WIDTH):
            block.append(builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8))
            address = builder.gep(address, values[2:])
        return context.make_tuple(builder, call.return_type, block)

    return types.UniTuple(LANES, WIDTH)(array, types.intp, types.intp), generate


@_operation(LANES, LANES, LANES, LANES)
def fma(builder: Builder, a: Value, b: Value, c: Value) -> Value:
    """a * b + c"""
    return call_llvm(builder, "fmuladd.v8f64", _VECTOR, a, b, c)


@_operation(types.float64, LANES)
def total(builder: Builder, value: Value) -> Value:
    zero = ir.DoubleType()(-0.0)
    name = "vector.reduce.fadd.v8f64"
    return call_llvm(builder, name, zero.type, zero, value, fastmath=("reassoc",))


@_operation(LANES, LANES, LANES)
def evens(builder: Builder, a: Value, b: Value) -> Value:
    """Every other one of the sixteen."""
    return builder.shuffle_vector(a, b, ir.VectorType(_I32, WIDTH)(list(range(0, 2 * WIDTH, 2))))


@_operation(LANES, LANES)
def backwards(builder: Builder, value: Value) -> Value:
    return builder.shuffle_vector(value, value, ir.VectorType(_I32, WIDTH)([*range(WIDTH)][::-1]))


@_operation(LANES, LANES)
def log_floor(builder: Builder, value: Value) -> Value:
    """At most 0.06 below the logarithm, which a float's bits follow in straight pieces."""
    words = builder.bitcast(value, ir.VectorType(ir.IntType(64), WIDTH))
    upper = builder.trunc(builder.lshr(words, words.type(32)), ir.VectorType(_I32, WIDTH))
    exponent = builder.sitofp(builder.sub(upper, upper.type(1023 << 20)), _VECTOR)
    return builder.fmul(exponent, _VECTOR(math.log(2) / 2**20))


@_operation(types.uint8, LANES)
def nonzero(builder: Builder, value: Value) -> Value:
    return builder.bitcast(builder.fcmp_unordered("!=", value, _ZEROS), ir.IntType(WIDTH))


@_operation(LANES, LANES, LANES)
def where_positive(builder: Builder, test: Value, value: Value) -> Value:
    return builder.select(builder.fcmp_ordered(">", test, _ZEROS), value, _ZEROS)


@_operation(types.uint8, LANES, LANES)
def above(builder: Builder, a: Value, b: Value) -> Value:
    return builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))


@_operation(LANES, LANES)
def clipped(builder: Builder, value: Value) -> Value:
    """At most 1."""
    ones = ir.Constant(_VECTOR, [1.0] * WIDTH)
    return builder.select(builder.fcmp_ordered(">", value, ones), ones, value)


def _arithmetic(symbol: Callable[..., object], instruction: str) -> None:
    apply = _operation(LANES, LANES, LANES)(lambda b, x, y: getattr(b, instruction)(x, y))

    @overload(symbol)
    def _(a: Lanes, b: Lanes) -> Callable[..., Lanes] | None:
        def on_lanes(a: Lanes, b: Lanes) -> Lanes:
            return apply(a, b)

        return on_lanes if a == b == LANES else None


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")


@intrinsic
def _store_bytes(
    _: Context, array: types.Array, at: types.Type, eight: types.Type, plus: types.Type
) -> Code:
    def generate(context: Target, builder: Builder, call: Signature, values: Values) -> Value:
        numbers = ir.VectorType(_I32, WIDTH)
        spread = builder.zext(
            builder.bitcast(values[2], ir.VectorType(ir.IntType(8), WIDTH)), numbers
        )
        address = builder.gep(
            context.make_array(array)(context, builder, values[0]).data, values[1:2]
        )
        added = builder.add(spread, broadcast(builder, values[3], numbers))
        builder.store(added, builder.bitcast(address, numbers.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.uint64, types.uint32), generate


@inlined
def list_lanes(listed: NDArray[np.uint32], count: int, mask: int, start: int) -> int:
    """Append `start` + n for each lane n of the mask, and return the count. It writes all eight."""
    _store_bytes(listed, count, _SET_LANES[np.uint8(mask)], start)
    return count + _SET_COUNTS[np.uint8(mask)]


@inlined
def first(count: int) -> int:
    """The mask of the first `count` lanes."""
    return (1 << min(count, WIDTH)) - 1


@inlined
def add_scaled(
    target: Floats, at: int, source: Floats, start: int, count: int, scale: float
) -> None:
    factor, whole = splat(scale), count & -WIDTH
    for j in range(0, whole, WIDTH):
        store(target, at + j, fma(load(source, start + j), factor, load(target, at + j)))
    mask = first(count - whole)
    old, new = load_some(target, at + whole, mask), load_some(source, start + whole, mask)
    store_some(target, at + whole, fma(new, factor, old), mask)
