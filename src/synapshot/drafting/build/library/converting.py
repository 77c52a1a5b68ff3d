"""Lists and tuples to arrays, as `np.array` makes them, and as NumPy does of an argument."""

import collections
import functools
import itertools
from typing import Any

import numpy as np

from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.making import dtype_for, dtype_of
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    boxed,
    const,
    converted,
    is_apply,
    is_one_of,
    items_of,
    narrowed,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    MOST_AXES,
    Array,
    Number,
    Object,
    Tuple,
    has_no_axes,
    type_of,
)

_LOOKED_AT = 64  # items of an example


def written_out(b: Builder, value: Expr) -> list[Expr]:
    """The items of a list or a tuple that is written in the call."""
    if isinstance(value.type, Tuple):
        return items_of(b, value)
    items: Any = (
        value.operands if isinstance(value, ir.Apply) and value.operation == "new_list" else ()
    )
    if not items:
        raise Unsupported("an array from a list")
    unboxed = [one.operands[0] if is_apply(one, "widen", "box") else one for one in items]
    return [narrowed(b, one, None) for one in unboxed]


def as_array(b: Builder, value: Expr) -> Expr:
    """An array itself, or the one that NumPy would make of a list or a tuple."""
    if isinstance(value.type, Array):
        return value
    if is_apply(value, "new_range") and vars(value)["operands"][2] == const(1):
        counted = b.pin(apply("arange", *vars(value)["operands"][:2]), "counted")
        require(b, apply("size", counted))  # NumPy takes an empty one as floats
        return counted
    try:
        return b.attempt(lambda: vector(b, value))
    except Unsupported:
        return from_items(b, value)


def as_indices(b: Builder, value: Expr) -> Expr:
    """As a subscript, an empty list is one of integers."""
    if is_one_of(value, list) and not any(present(value)):
        return apply("from_items", value, const(True), option=Array("int64", 1))
    made: Any = as_array(b, value)
    if is_apply(made, "from_items") and made.type == Array("int64", 1):
        return apply("from_items", made.operands[0], const(True), option=made.type)
    return made


def numbers_or_arrays(b: Builder, *values: Expr) -> list[Expr]:
    """The operands of a ufunc, which makes an array of a list."""

    def converted_if_list(value: Expr) -> Expr:
        return value if isinstance(value.type, Number) else as_array(b, value)

    return b.in_order([functools.partial(converted_if_list, value) for value in values])


def _array_like(example: Any, depth: int = 0) -> Any:
    """A small part of it, if it is made of numbers and arrays alone."""
    if type(example) in (list, tuple) and depth < MOST_AXES:
        return [_array_like(item, depth + 1) for item in example[:_LOOKED_AT]]
    if not depth or (isinstance(type_of(example), Object) and not has_no_axes(example)):
        raise Unsupported("an array of such a value")
    return example


@library("numpy.array", "numpy.asarray")
def vector(b: Builder, object: Expr, dtype: Expr | None = None) -> Expr:
    items = written_out(b, object)
    kind = dtype_for(dtype, *items)
    return apply("vector", *(converted(one, kind) for one in items))


@library("numpy.array", "numpy.asarray")
def from_items(b: Builder, object: Expr, dtype: Expr | None = None) -> Expr:
    if is_one_of(object, range, collections.deque):
        examples = [list(itertools.islice(one, _LOOKED_AT)) for one in present(object)]
        require(b, apply("is_sequence", object := b.pin(object)))
        object = with_examples(apply("members", object), examples)
    samples = [_array_like(one) for one in present(object)]
    try:
        kinds = {type_of(np.array(sample)) for sample in samples if sample}
    except ValueError as error:
        raise Unsupported(str(error)) from None
    if dtype_of(dtype, "bool").dtype == "float64" and Array("float64", 1) in kinds:
        kinds.discard(Array("int64", 1))
    if len(kinds) != 1 or not isinstance(kind := kinds.pop(), Array):
        raise Unsupported("a list whose array has no one type")
    wanted = dtype_of(dtype, kind.dtype).dtype
    is_lenient = dtype is not None and dtype != const(None) and wanted == "float64"
    if wanted != kind.dtype and not (is_lenient and kind.ndim == 1 and kind.dtype == "int64"):
        raise Unsupported("a list that is converted to another dtype")
    option = Array(wanted, kind.ndim)
    return apply("from_items", boxed(b, object), const(is_lenient), option=option)


@library("numpy.array", "numpy.asarray")
def without_axes(b: Builder, object: Expr, dtype: Expr | None = None) -> Expr:
    return apply("without_axes", converted(object, dtype_for(dtype, object)))
