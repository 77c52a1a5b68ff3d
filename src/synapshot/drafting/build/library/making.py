"""NumPy's functions that make arrays, or give them another shape or dtype."""

import functools
import itertools
from typing import Any

import numpy as np

from synapshot.drafting.build import elementwise, numbers, unpacking
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    const,
    converted,
    is_apply,
    items_of,
    literal,
    narrowed,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    CLASSES,
    DTYPES,
    MOST_AXES,
    Array,
    Number,
    Object,
    Tuple,
    examples_of,
    number,
)


def array_of(value: Expr) -> Array:
    if not isinstance(value.type, Array):
        raise Unsupported("something that is not an array")
    return value.type


def dtype_of(option: Expr | None, default: str) -> Number:
    if option is None or option == const(None):
        return number(f"np.{default}")
    if isinstance(option, ir.Python) and option.source == "return _0.dtype":
        inner: Any = option.operands[0]
        if is_apply(inner, "box") and isinstance(inner.operands[0], ir.Var):
            return array_of(inner.operands[0]).element
    if not isinstance(option, ir.Const | ir.Global):
        raise Unsupported("a dtype that is not a constant")
    try:
        dtype = np.dtype(examples_of(option.type)[0])
    except TypeError:
        raise Unsupported("a dtype that NumPy refuses") from None
    if dtype.name not in DTYPES or not dtype.isnative or dtype.type not in CLASSES.values():
        raise Unsupported("a dtype that kernels lack")
    return number(f"np.{dtype.name}")


def lengths_of(b: Builder, shape: Expr) -> list[Expr]:
    if isinstance(shape.type, Tuple):
        lengths = items_of(b, shape)
    elif isinstance(shape.type, Object):
        counts = {len(one) if type(one) in (tuple, list) else 0 for one in shape.type.examples}
        if len(counts) != 1 or 0 in counts:
            raise Unsupported("such a shape")
        lengths = [narrowed(b, one, None) for one in unpacking.unpacked(b, shape, counts.pop())]
    else:
        lengths = [shape]
    if not 0 < len(lengths) <= MOST_AXES:
        raise Unsupported("such a shape")
    return [as_index(one) for one in lengths]


def _new(operation: str, b: Builder, shape: Expr, dtype: Expr | None = None) -> Expr:
    return apply(operation, *lengths_of(b, shape), option=dtype_of(dtype, "float64").dtype)


def _own_dtype(*values: Expr) -> str:
    """That which NumPy gives an array of these numbers."""
    each = ([CLASSES[kind] for kind in one.kinds] for one in numbers.kinds_of(*values))
    combinations = list(itertools.islice(itertools.product(*each), 257))
    found = {np.result_type(*map(np.dtype, kinds)).name for kinds in combinations}
    if len(found) > 1 or len(combinations) > 256 or not found <= set(DTYPES):
        raise Unsupported("numbers whose dtype varies")
    return found.pop()


def dtype_for(option: Expr | None, *values: Expr) -> Number:
    """The one that is asked for, or else that of the values."""
    is_given = option is not None and option != const(None)
    return dtype_of(option, "" if is_given else _own_dtype(*values))


@library("numpy.full")
def full(b: Builder, shape: Expr, fill_value: Expr, dtype: Expr | None = None) -> Expr:
    kind = dtype_for(dtype, fill_value)
    array = b.pin(apply("empty", *lengths_of(b, shape), option=kind.dtype), "filled")
    numbers.kinds_of(fill_value)
    elementwise.update(b, array, fill_value)
    return array


@library("numpy.ones")
def ones(b: Builder, shape: Expr, dtype: Expr | None = None) -> Expr:
    return full(b, shape, const(1.0), dtype)


@library("numpy.full_like")
def full_like(b: Builder, a: Expr, fill_value: Expr, dtype: Expr | None = None) -> Expr:
    kind = dtype_of(dtype, array_of(a).dtype)
    numbers.kinds_of(fill_value)
    return elementwise.over(
        b, [a, fill_value], [array_of(a).element, kind], lambda x, fill: apply("second", x, fill)
    )


def _filled_like(fill: int, b: Builder, a: Expr, dtype: Expr | None = None) -> Expr:
    return full_like(b, a, const(fill), dtype)


for _name in ("zeros", "empty"):
    library(f"numpy.{_name}")(functools.partial(_new, _name))
library("numpy.zeros_like", "numpy.empty_like")(functools.partial(_filled_like, 0))
library("numpy.ones_like")(functools.partial(_filled_like, 1))


@library("numpy.arange")
def arange(b: Builder, start: Expr, stop: Expr | None = None, /) -> Expr:
    limits = [start, stop] if stop else [const(0), start]
    if not all(kind.kinds <= {"int", "np.int64"} for kind in numbers.kinds_of(*limits)):
        raise Unsupported("a range of floats")
    return apply("arange", *map(as_index, limits))


@library("numpy.array")
def copy_of(b: Builder, object: Expr, dtype: Expr | None = None) -> Expr:
    return astype(b, object, dtype or const(None))


@library("numpy.asarray")
def asarray(b: Builder, a: Expr, dtype: Expr | None = None) -> Expr:
    return elementwise.as_dtype(b, a, dtype_of(dtype, array_of(a).dtype))


@library("ndarray.astype")
def astype(b: Builder, a: Expr, dtype: Expr) -> Expr:
    return elementwise.over(b, [a], [dtype_of(dtype, array_of(a).dtype)], lambda x: x)


@library("numpy.copy")
def copy_in_order(b: Builder, a: Expr) -> Expr:
    return astype(b, a, const(None))


@library("ndarray.copy")
def copy(b: Builder, a: Expr, /) -> Expr:
    array_of(a)
    return apply("copy", a)


@library("ndarray.fill")
def fill(b: Builder, a: Expr, value: Expr, /) -> Expr:
    array_of(a), numbers.kinds_of(value)
    elementwise.update(b, a, value)
    return const(None)


@library("ndarray.reshape", "numpy.reshape")
def reshape(b: Builder, a: Expr, /, *shape: Expr) -> Expr:
    if array_of(a).ndim > 2 or not shape:
        raise Unsupported("such a reshaping")
    lengths = lengths_of(b, shape[0]) if len(shape) == 1 else [as_index(one) for one in shape]
    return apply("reshape", a, *lengths)


@library("ndarray.ravel", "numpy.ravel")
def ravel(b: Builder, a: Expr, /) -> Expr:
    array_of(a)
    return apply("ravel", a)


@library("ndarray.flatten")
def flatten(b: Builder, a: Expr, /) -> Expr:
    return apply("copy", ravel(b, a))


@library("ndarray.transpose", "numpy.transpose")
def transpose(b: Builder, a: Expr, /) -> Expr:
    array_of(a)
    return apply("transpose", a)


@library("numpy.shape")
def shape_of(b: Builder, a: Expr) -> Expr:
    array_of(a)
    return apply("shape", a)


def _scalar(dtype: str, b: Builder, value: Expr, /) -> Expr:
    kind = number(f"np.{dtype}")
    return (
        elementwise.as_dtype(b, value, kind)
        if isinstance(value.type, Array)
        else converted(value, kind)
    )


for _name in DTYPES:
    library(f"numpy.{_name}")(functools.partial(_scalar, _name))


@library("numpy.size")
def size_of(b: Builder, a: Expr) -> Expr:
    if isinstance(a.type, Number):
        return apply("second", a, const(1))
    array_of(a)
    return apply("size", a)


@library("numpy.ndim")
def axes_of(b: Builder, a: Expr) -> Expr:
    b.do(a)
    return const(0 if isinstance(a.type, Number) else array_of(a).ndim)


@library("numpy.isscalar")
def is_scalar(b: Builder, element: Expr) -> Expr:
    if not isinstance(element.type, Number):
        array_of(element)
    b.do(element)
    return const(isinstance(element.type, Number))


@library("numpy.expand_dims")
def expand_dims(b: Builder, a: Expr, axis: Expr) -> Expr:
    ndim, at = array_of(a).ndim + 1, literal(axis, int)
    if not -ndim <= at < ndim or ndim > MOST_AXES:
        raise Unsupported("an axis that is out of range")
    return apply("subscript", a, option=",".join(["::"] * (at % ndim) + ["n"]))


@library("numpy.atleast_1d")
def atleast_1d(b: Builder, a: Expr, /) -> Expr:
    if isinstance(a.type, Number):
        return apply("vector", elementwise.strong(a))
    array_of(a)
    return a


@library("numpy.atleast_2d")
def atleast_2d(b: Builder, a: Expr, /) -> Expr:
    return a if array_of(a).ndim > 1 else expand_dims(b, a, const(0))
