"""NumPy's sums, means and extremes."""

import functools

import numpy as np

from synapshot.drafting.build import elementwise, numbers
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.converting import as_array
from synapshot.drafting.build.library.making import array_of
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, converted, literal, require
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import NUMPY_BOOL, NUMPY_FLOAT, NUMPY_INT, Array, Number

_COUNTS_AS_PYTHONS = type(np.count_nonzero([1])).__name__ == "int"  # as older releases do
_UFUNCS = {"sum": "add", "prod": "multiply", "max": "maximum", "min": "minimum"}
_UFUNCS |= {"amax": "maximum", "amin": "minimum"}


def _axis(array: Array, axis: Expr | None) -> int | None:
    """None for all of it."""
    number = literal(axis, int, type(None))
    if number is not None and not -array.ndim <= number < array.ndim:
        raise Unsupported("an axis that is out of range")
    return None if number is None or array.ndim == 1 else number % array.ndim


def _reduced(ufunc: str, a: Expr, axis: int | None, keepdims: Expr | None) -> Expr:
    result = apply("reduce", a, *[const(axis)] * (axis is not None), option=ufunc)
    if not literal(keepdims, bool, type(None)):
        return result
    if axis is None:
        raise Unsupported("`keepdims` for all axes")
    return apply("subscript", result, option=",".join(["::"] * axis + ["n"]))


def _reduce(
    ufunc: str, b: Builder, a: Expr, axis: Expr | None = None, *, keepdims: Expr | None = None
) -> Expr:
    if (
        isinstance(a.type, Number)
        and a.type.kinds <= {"float", "np.float64"}
        and not (axis or keepdims)
    ):
        number = converted(a, NUMPY_FLOAT)
        return apply("add", const(0.0), number) if ufunc == "add" else number
    is_whole = isinstance(a.type, Number) and a.type.kinds <= {"int", "np.int64"}
    if is_whole and not (axis or keepdims):
        return converted(a, NUMPY_INT)
    array = array_of(a := as_array(b, a))
    if ufunc in ("add", "multiply") and array.element.is_whole:
        if array.dtype.startswith("uint"):
            raise Unsupported("a sum in uint64")
        if (array.dtype, ufunc, _axis(array, axis), keepdims) == ("bool", "add", None, None):
            return converted(apply("count_nonzero", a), NUMPY_INT)
        a = elementwise.as_dtype(b, a, NUMPY_INT)
    return _reduced(ufunc, a, _axis(array, axis), keepdims)


for _name, _ufunc in _UFUNCS.items():
    library(f"numpy.{_name}", f"ndarray.{_name}")(functools.partial(_reduce, _ufunc))


@library("numpy.mean", "ndarray.mean")
def mean(b: Builder, a: Expr, axis: Expr | None = None, *, keepdims: Expr | None = None) -> Expr:
    array = array_of(a := b.pin(as_array(b, a)))
    along = _axis(array, axis)
    kind = NUMPY_FLOAT if array.element.is_whole else array.element
    require(b, apply("size", a))
    if (
        array.dtype == "int64"
    ):  # NumPy converts them a block at a time, which only shows if it rounds
        for ufunc, name, limit in (("maximum", "lt", 2**30), ("minimum", "gt", -(2**30))):
            require(b, numbers.operate(name, _reduced(ufunc, a, None, None), const(limit)))
    count = apply("size", a) if along is None else apply("part", apply("shape", a), option=along)
    total = _reduced("add", elementwise.as_dtype(b, a, kind), along, keepdims)
    return elementwise.over(
        b, [total, count], [NUMPY_FLOAT] * 2, lambda x, n: converted(apply("divide", x, n), kind)
    )


@library("numpy.any", "ndarray.any")
def any_(b: Builder, a: Expr, /) -> Expr:
    if isinstance(a.type, Number):
        return converted(a, NUMPY_BOOL)
    return converted(apply("count_nonzero", as_array(b, a)), NUMPY_BOOL)


@library("numpy.all", "ndarray.all")
def all_(b: Builder, a: Expr, /) -> Expr:
    if isinstance(a.type, Number):
        return converted(a, NUMPY_BOOL)
    a = b.pin(as_array(b, a))
    return converted(apply("eq", apply("count_nonzero", a), apply("size", a)), NUMPY_BOOL)


@library("numpy.linalg.norm")
def norm(b: Builder, x: Expr, *, axis: Expr | None = None) -> Expr:
    array = array_of(x := b.pin(as_array(b, x)))
    if array.element.is_whole:
        x = b.pin(elementwise.as_dtype(b, x, NUMPY_FLOAT))
    if literal(axis, int, type(None)) is not None:
        squares = elementwise.ufunc(b, "square", x)
        return elementwise.ufunc(b, "sqrt", _reduced("add", squares, _axis(array, axis), None))
    if array.ndim > 1:  # NumPy goes through it in the order of its memory
        require(b, apply("is_contiguous", x))
    line = b.pin(apply("ravel", x), "line")
    return apply("sqrt", apply("dot", line, line))


@library("numpy.count_nonzero")
def count_nonzero(b: Builder, a: Expr) -> Expr:
    count = apply("count_nonzero", as_array(b, a))
    return count if _COUNTS_AS_PYTHONS else converted(count, NUMPY_INT)


@library("numpy.average")
def average(b: Builder, a: Expr, axis: Expr | None = None) -> Expr:
    return mean(b, a, axis)
