"""Python's built-in functions for numbers, and `math`."""

import functools
import math

from synapshot.drafting.build import conditions, methods, numbers, operators
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    const,
    converted,
    items_of,
    require,
)
from synapshot.drafting.ir.nodes import Const, Expr
from synapshot.drafting.ir.operations import MATHS, apply
from synapshot.drafting.ir.types import (
    BOOL,
    DTYPES,
    FLOAT,
    INT,
    NUMPY_FLOAT,
    Array,
    Tuple,
)


@library("builtins.abs")
def absolute(b: Builder, value: Expr, /) -> Expr:
    return methods.operator(b, "abs", value) or operators.natively(b, "abs", value)


@library("builtins.pow")
def power(b: Builder, base: Expr, exponent: Expr, /) -> Expr:
    return operators.natively(b, "pow", base, exponent)


def _extreme(name: str, b: Builder, *values: Expr) -> Expr:
    if len(values) == 1 and isinstance(values[0].type, Tuple):
        values = tuple(items_of(b, values[0]))
    if len(values) < 2:
        raise Unsupported("the extreme of a sequence")
    return numbers.extreme(name, *values)


for _name in ("min", "max"):
    library(f"builtins.{_name}")(functools.partial(_extreme, _name))


@library("builtins.int", "math.trunc")
def to_int(b: Builder, value: Expr, /) -> Expr:
    return converted(value, INT)


@library("builtins.float")
def to_float(b: Builder, value: Expr, /) -> Expr:
    if isinstance(value, Const) and str(value.value).lstrip("+-") in ("inf", "Inf", "nan"):
        return const(float(value.value))
    return converted(value, FLOAT)


@library("builtins.bool")
def to_bool(b: Builder, value: Expr, /) -> Expr:
    return conditions.truth_of(b, value)


@library("builtins.round")
def rounded(b: Builder, number: Expr, ndigits: Expr | None = None) -> Expr:
    (kind,) = numbers.kinds_of(number)
    if ndigits is not None and kind == INT:
        require(b, apply("ge", as_index(ndigits), const(0)))
        return number
    if ndigits is None and "np.bool" not in kind.kinds:
        return converted(number, INT) if kind.is_whole else apply("round", converted(number, FLOAT))
    if ndigits is not None and kind == NUMPY_FLOAT:  # NumPy has a method of its own
        return registry.call(b, "numpy.round", [number, ndigits], {}, None)
    if ndigits is None or kind != FLOAT:
        raise Unsupported("rounding such a number")
    return apply("round", number, as_index(ndigits))


@library("builtins.divmod")
def both(b: Builder, a: Expr, divisor: Expr, /) -> Expr:
    operands = b.pinned(a, divisor)
    return apply("pack", numbers.operate("floordiv", *operands), numbers.operate("mod", *operands))


def _maths(name: str, b: Builder, value: Expr, /) -> Expr:
    return apply(f"math.{name}", value if value.type == INT else numbers.as_float(value))


def _whole(name: str, b: Builder, value: Expr, /) -> Expr:
    if numbers.kinds_of(value)[0].is_whole:
        raise Unsupported("rounding an integer")
    return converted(apply(name, converted(value, NUMPY_FLOAT)), INT)


def _test(name: str, b: Builder, value: Expr, /) -> Expr:
    return converted(apply(name, converted(value, NUMPY_FLOAT)), BOOL)


for _name in MATHS:
    library(f"math.{_name}")(functools.partial(_maths, _name))
for _name in ("floor", "ceil"):
    library(f"math.{_name}")(functools.partial(_whole, _name))
for _name in ("isnan", "isfinite"):
    library(f"math.{_name}")(functools.partial(_test, _name))


@library("math.fabs")
def fabs(b: Builder, value: Expr, /) -> Expr:
    return apply("abs", numbers.as_float(value))


@library("math.pow")
def float_power(b: Builder, base: Expr, exponent: Expr, /) -> Expr:
    return apply("pow", numbers.as_float(base), numbers.as_float(exponent))


@library("math.isinf")
def is_infinite(b: Builder, value: Expr, /) -> Expr:
    return apply("eq", fabs(b, value), const(math.inf))


@library("math.radians")
def radians(b: Builder, value: Expr, /) -> Expr:
    return apply("mul", numbers.as_float(value), const(math.pi / 180))


@library("math.degrees")
def degrees(b: Builder, value: Expr, /) -> Expr:
    return apply("mul", numbers.as_float(value), const(180 / math.pi))


@library("math.log")
def log_to_base(b: Builder, value: Expr, base: Expr, /) -> Expr:
    return apply("truediv", _maths("log", b, value), _maths("log", b, base))


def _item(b: Builder, value: Expr, /) -> Expr:
    """Python's own number."""
    if isinstance(value.type, Array):
        require(b, apply("eq", apply("size", array := b.pin(value)), const(1)))
        form = ",".join("i" * value.type.ndim)
        value = apply("subscript", array, *[const(0)] * value.type.ndim, option=form)
    (kind,) = numbers.kinds_of(value)
    if kind.is_mixed or kind.is_pythons:
        raise Unsupported("`item` of such a number")
    return converted(value, BOOL if kind.dtype == "bool" else INT if kind.is_whole else FLOAT)


library("ndarray.item", *(f"{dtype}.item" for dtype in DTYPES))(_item)
