"""Guarding that a value has the type that a draft names, and converting between types.

A type is `int`, `np.float32`, a union such as `int | float`, an array such as `float64[:, :]`, or
`object` for whatever is only known as the kernel runs.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.np.numpy_support import as_dtype

from ..core import arrays, attributes, layout, numbers, sequences
from ..native.instructions import FLOAT, INT
from .arrays import from_block
from .values import DTYPES, MIXED, VALUE, Array, Code, Numbers, Typed, array_tag, public, scalar_tag

_NUMBERS = {
    "bool": (layout.BOOL, types.boolean),
    "int": (layout.INT, types.int64),
    "float": (layout.FLOAT, types.float64),
    **{f"np.{name}": (scalar_tag(t), t) for name, t in zip(layout.DTYPES, DTYPES, strict=True)},
}


def type_named(name: str) -> Any:
    if name.endswith("]"):
        return array_named(name)
    return VALUE if name == "object" else MIXED if " | " in name else _NUMBERS[name][1]


def array_named(name: str) -> Array:
    return Array(_NUMBERS[f"np.{name.partition('[')[0]}"][1], name.count(":"))


def likely_tag(name: str) -> int:
    """Of a value of that type, or zero. Among several kinds of number, it is a float."""
    if name.endswith("]"):
        return array_tag(array_named(name))
    tags = [_NUMBERS[one][0] for one in name.split(" | ") if one in _NUMBERS]
    return layout.FLOAT if layout.FLOAT in tags else max(tags, default=0)


def _tags(name: str) -> list[int]:
    if name.endswith("]"):
        return [array_tag(array_named(name))]
    return [_NUMBERS[one][0] for one in name.split(" | ")]


def _is_among(code: Code, tag: Any, name: str) -> Any:
    return functools.reduce(code.builder.or_, [code.compare("==", tag, one) for one in _tags(name)])


def narrowed(code: Code, given: Typed, name: str, attribute: int | None = None) -> Typed:
    """A failure names the `attribute` that has this number."""
    if name in ("object", "cell"):
        return given
    tag, payload = code.members(given) if given.type == MIXED else code.as_value(given)
    builder, tags, holds = code.builder, _tags(name), _is_among(code, tag, name)
    if attribute is None:
        code.require(holds, layout.WRONG_TYPE)
    else:
        code.call(attributes.expect_type, builder.zext(holds, INT), attribute)
    if name.endswith("]"):
        return from_block(code, array_named(name), payload)
    if given.type == MIXED:
        return given if tags[1:] else converted(code, given, _NUMBERS[name][1])
    if not tags[1:]:
        return code.from_payload(_NUMBERS[name][1], payload)
    if all(one & layout.FLOAT_BIT for one in tags):
        return code.pack(MIXED, tag, builder.bitcast(payload, FLOAT))
    return code.pack(MIXED, tag, code.call(numbers.as_float, tag, payload))


def converted(code: Code, given: Typed, kind: Any) -> Typed:
    """A number as NumPy would store it. One that does not fit fails a guard."""
    if kind == types.boolean:
        return Typed(kind, code.builder.fcmp_unordered("!=", code.real(given), FLOAT(0)))
    if isinstance(kind, types.Float):
        wide = code.real(given, exactly=kind == types.float32)
        return Typed(kind, code.context.cast(code.builder, wide, types.float64, kind))
    is_real = given.type == MIXED or isinstance(given.type, types.Float)
    whole = code.call(numbers.truncate, code.real(given)) if is_real else code.integer(given)
    if kind != types.int64:
        limits = np.iinfo(as_dtype(kind))
        whole = code.call(numbers.fit, whole, int(limits.min), int(limits.max))
    return Typed(kind, code.context.cast(code.builder, whole, types.int64, kind))


@public
def cast(code: Code, given: Typed, name: Typed) -> Typed:
    return narrowed(code, given, name.literal)


@public
def has_type(code: Code, given: Typed, name: Typed) -> Typed:
    return Typed(types.boolean, _is_among(code, code.as_value(given)[0], name.literal))


@public
def without_axes(code: Code, number: Typed) -> Typed:
    """An array that has no axes is held as an object."""
    dtype = DTYPES.index(number.type)
    return code.in_slot(code.call(arrays.without_axes, dtype, code.payload(number)))


@public
def only_element(code: Code, given: Typed, name: Typed) -> Typed:
    dtype = _NUMBERS[name.literal][1]
    payload = code.call(arrays.only_element, *code.as_value(given), DTYPES.index(dtype))
    return code.from_payload(dtype, payload)


@public
def convert(code: Code, given: Typed, dtype: Typed) -> Typed:
    return converted(code, given, dtype.type.instance_type)


@public
def mixed(code: Code, given: Typed) -> Typed:
    """One of Python's numbers, for a variable that also holds others."""
    return code.pack(MIXED, *code.as_mixed(given))


@public
def numpy(code: Code, given: Typed) -> Typed:
    """Says that a bool, an int or a float is NumPy's."""
    return code.pack(MIXED, scalar_tag(given.type), code.real(given, exactly=True))


@public
def value(code: Code, given: Typed) -> Typed:
    return code.pack(VALUE, *code.as_value(given))


@public
def unset(code: Code) -> Typed:
    return code.pack(VALUE, layout.ABSENT, 0)


@public
def bound(code: Code, given: Typed) -> Typed:
    """A variable that may not have been assigned."""
    code.require(code.compare("!=", code.members(given)[0], layout.ABSENT), layout.RAISES)
    return given


@public
def numbers_(code: Code, items: Typed, name: Typed, count: Typed) -> Typed:
    """A list or a tuple of such numbers, for a loop that reads only its first `count`."""
    tag, block = code.as_value(items)
    tags = sum(1 << _NUMBERS[one][0] for one in name.literal.split(" | "))
    length = code.call(sequences.as_numbers, tag, block, tags)
    code.require(code.builder.icmp_signed(">=", length, count.value), layout.RAISES)
    return code.pack(Numbers(name.literal), code.field(block, "index"))


def _entry(code: Code, items: Typed, index: Typed) -> tuple[Any, Any]:
    """The two words that the list's mirror has for it."""
    builder, (mirror,) = code.builder, code.members(items)
    entries = builder.inttoptr(mirror, ir.LiteralStructType([INT, FLOAT]).as_pointer())
    word, number = (
        builder.load(builder.gep(entries, [index.value, ir.IntType(32)(n)], inbounds=True))
        for n in range(2)
    )
    limits = INT(-numbers.EXACT << 8), INT(numbers.EXACT << 8)  # so its integer needs no check
    word.set_metadata("range", builder.module.add_metadata(limits))
    return word, number


@public
def mixed_item(code: Code, items: Typed, index: Typed) -> Typed:
    """Of a list of integers. Its mirror has the float already."""
    return code.pack(MIXED, layout.INT, _entry(code, items, index)[1])


def number_at(code: Code, items: Typed, index: Typed) -> Typed:
    builder, name, (word, number) = code.builder, items.type.kind, _entry(code, items, index)
    if " | " in name:
        return code.pack(MIXED, builder.and_(word, INT(255)), number)
    if _NUMBERS[name][1] == types.float64:
        return Typed(types.float64, number)
    return code.from_payload(_NUMBERS[name][1], builder.ashr(word, INT(8)))
