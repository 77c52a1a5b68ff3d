"""What a kernel calls to make, reduce, multiply and search arrays."""

from typing import Any

from numba import types

from ..core import (
    arrays,
    broadcasting,
    filters,
    gathering,
    inner_loops,
    layout,
    products,
    reductions,
    reshaping,
    selecting,
    ufuncs,
)
from .arrays import address_of, described, from_block, itemsize, parts_of
from .casts import array_named
from .values import DTYPES, Array, Code, Generate, Typed, array_tag, public, scalar_tag


def _dtype(given: Typed) -> Any:
    return given.type.instance_type


def _dims(code: Code, shape: Typed) -> tuple[Any, int]:
    lengths = [code.integer(one) for one in code.items(shape)]
    return code.on_stack(lengths), len(lengths)


def _operands(code: Code, given: tuple[Typed, ...]) -> tuple[Any, int]:
    return code.on_stack([described(code, one) for one in given]), len(given)


def _in_slot(code: Code, slot: Any, dtype: Any, ndim: int) -> Typed:
    """A result that may have come from NumPy itself."""
    tag, payload = code.members(code.in_slot(slot))
    expected = array_tag(Array(dtype, ndim)) if ndim else scalar_tag(dtype)
    code.require(code.compare("==", tag, expected), layout.WRONG_TYPE)
    if ndim:
        return from_block(code, Array(dtype, ndim), payload)
    return code.from_payload(dtype, payload)


def _new(code: Code, routine: Any, dtype: Any, ndim: int, *arguments: Any) -> Typed:
    return from_block(code, Array(dtype, ndim), code.call(routine, *arguments))


@public
def empty(code: Code, shape: Typed, dtype: Typed) -> Typed:
    dims, ndim = _dims(code, shape)
    return _new(code, arrays.empty, _dtype(dtype), ndim, DTYPES.index(_dtype(dtype)), dims, ndim)


@public
def zeros(code: Code, shape: Typed, dtype: Typed) -> Typed:
    dims, ndim = _dims(code, shape)
    return _new(code, arrays.zeros, _dtype(dtype), ndim, DTYPES.index(_dtype(dtype)), dims, ndim)


@public
def vector(code: Code, *numbers: Typed) -> Typed:
    dtype, payloads = numbers[0].type, code.on_stack([*map(code.payload, numbers)])
    return _new(code, arrays.vector_of, dtype, 1, DTYPES.index(dtype), payloads, len(numbers))


@public
def from_items(code: Code, items: Typed, is_lenient: Typed, name: Typed) -> Typed:
    kind, words = array_named(name.literal), code.as_value(items)
    number, flag = DTYPES.index(kind.dtype), code.integer(is_lenient)
    return from_block(code, kind, code.call(gathering.from_items, *words, number, kind.ndim, flag))


@public
def concatenate(code: Code, parts: Typed, axis: Typed, name: Typed) -> Typed:
    kind, words = array_named(name.literal), code.as_value(parts)
    slot = code.call(gathering.concatenate, *words, code.integer(axis), array_tag(kind))
    return _in_slot(code, slot, kind.dtype, kind.ndim)


@public
def arange(code: Code, start: Typed, stop: Typed) -> Typed:
    limits = code.integer(start), code.integer(stop)
    return _new(code, arrays.arange, types.int64, 1, layout.INT64_CODE, *limits)


@public
def result(code: Code, dtype: Typed, *operands: Typed) -> Typed:
    """A new array, for what is worked out from each element of these."""
    ndim, number = max(one.type.ndim for one in operands), DTYPES.index(_dtype(dtype))
    if ndim == 1:
        length = parts_of(code, operands[0]).dims[0]
        for other in operands[1:]:
            length = code.call(broadcasting.broadcast, length, parts_of(code, other).dims[0])
        return _new(code, arrays.vector, _dtype(dtype), 1, number, length)
    return _new(
        code, broadcasting.result_of, _dtype(dtype), ndim, number, *_operands(code, operands)
    )


@public
def output(code: Code, target: Typed, *operands: Typed) -> Typed:
    """The target, unless an operand overlaps it. Then `finish` copies to it."""
    builder = code.builder
    other = code.call(broadcasting.output, described(code, target), *_operands(code, operands))
    before = builder.block
    with builder.if_then(code.compare("!=", other, 0), likely=False):
        apart, inside = from_block(code, target.type, other), builder.block
    chosen = builder.phi(target.value.type)
    chosen.add_incoming(target.value, before)
    chosen.add_incoming(apart.value, inside)
    return Typed(target.type, chosen)


@public
def finish(code: Code, target: Typed, written: Typed) -> Typed:
    is_apart = code.builder.icmp_signed("!=", *(parts_of(code, a).data for a in (target, written)))
    with code.builder.if_then(is_apart, likely=False):
        code.call(arrays.copy_into, described(code, target), described(code, written))
    return code.none()


@public
def is_outside(code: Code, other: Typed, array: Typed, *index: Typed) -> Typed:
    """Whether `array[index]` is not also an element of the other."""
    place, size = address_of(code, array, list(index)), itemsize(array.type.dtype)
    return code.truth(code.call(broadcasting.is_outside, described(code, other), place, size))


@public
def are_apart(code: Code, array: Typed, other: Typed) -> Typed:
    both = described(code, array), described(code, other)
    return code.truth(code.call(broadcasting.are_apart, *both))


@public
def copies_cleanly(code: Code, target: Typed, source: Typed) -> Typed:
    both = described(code, target), described(code, source)
    return code.truth(code.call(broadcasting.copies_cleanly, *both))


@public
def reshape(code: Code, array: Typed, shape: Typed) -> Typed:
    dims, ndim = _dims(code, shape)
    return _new(code, reshaping.reshape, array.type.dtype, ndim, described(code, array), dims, ndim)


@public
def ravel(code: Code, array: Typed) -> Typed:
    return _new(code, reshaping.ravel, array.type.dtype, 1, described(code, array))


@public
def flat(code: Code, array: Typed) -> Typed:
    return _new(code, reshaping.flat, array.type.dtype, 1, described(code, array))


@public
def copy(code: Code, array: Typed) -> Typed:
    return from_block(code, array.type, code.call(arrays.copy, described(code, array)))


@public
def flatnonzero(code: Code, array: Typed) -> Typed:
    return _new(code, selecting.flatnonzero, types.int64, 1, described(code, array))


@public
def compress(code: Code, array: Typed, mask: Typed) -> Typed:
    both = described(code, array), described(code, mask)
    return _new(code, selecting.compress, array.type.dtype, 1, *both)


@public
def put(code: Code, line: Typed, indices: Typed, number: Typed) -> Typed:
    code.call(selecting.put, described(code, line), described(code, indices), code.payload(number))
    return code.none()


@public
def each(code: Code, name: Typed, array: Typed) -> Typed:
    """NumPy's function of that name, on each element."""
    slot = code.call(ufuncs.of_array, inner_loops.NAMES.index(name.literal), described(code, array))
    return _in_slot(code, slot, array.type.dtype, array.type.ndim)


@public
def power(code: Code, array: Typed, exponent: Typed) -> Typed:
    slot = code.call(ufuncs.power, described(code, array), *code.as_value(exponent))
    return _in_slot(code, slot, array.type.dtype, array.type.ndim)


@public
def reduce(code: Code, name: Typed, array: Typed, axis: Typed | None = None) -> Typed:
    which, given = inner_loops.NAMES.index(name.literal), described(code, array)
    if axis is None:
        return _in_slot(code, code.call(reductions.reduce, which, given), array.type.dtype, 0)
    slot = code.call(reductions.reduce_axis, which, given, code.integer(axis))
    return _in_slot(code, slot, array.type.dtype, array.type.ndim - 1)


@public
def convolve(code: Code, sheet: Typed, weights: Typed, mode: Typed) -> Typed:
    arguments = described(code, sheet), described(code, weights), filters.MODES.index(mode.literal)
    return from_block(code, sheet.type, code.call(filters.convolve, *arguments))


def _product(routine: Any) -> Generate:
    def generate(code: Code, a: Typed, b: Typed) -> Typed:
        slot = code.call(routine, described(code, a), described(code, b))
        return _in_slot(code, slot, a.type.dtype, a.type.ndim + b.type.ndim - 2)

    generate.__name__ = routine.__name__
    return generate


def _search(routine: Any) -> Generate:
    def generate(code: Code, array: Typed) -> Typed:
        return Typed(types.int64, code.call(routine, described(code, array)))

    generate.__name__ = routine.__name__
    return generate


for _routine in (products.dot, products.matmul):
    public(_product(_routine))
for _finder in (selecting.argmax, selecting.argmin, selecting.count_nonzero):
    public(_search(_finder))
