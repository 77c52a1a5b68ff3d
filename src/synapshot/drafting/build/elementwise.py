"""NumPy's ufuncs, on arrays and on numbers. Each array that one gives is a `Map`."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from synapshot.drafting.build import numbers
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, converted, require
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import TRANSCENDENTAL, apply
from synapshot.drafting.ir.types import (
    BOOL,
    CLASSES,
    DTYPES,
    INT,
    NUMPY_BOOL,
    NUMPY_FLOAT,
    NUMPY_INT,
    Array,
    Number,
    number,
)

# The ufunc for each of Python's operators.
OF_OPERATOR = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "truediv": "divide",
    "floordiv": "floor_divide",
    "mod": "remainder",
    "pow": "power",
    "neg": "negative",
    "abs": "absolute",
    "invert": "invert",
    "and_": "bitwise_and",
    "or_": "bitwise_or",
    "xor": "bitwise_xor",
    "eq": "equal",
    "ne": "not_equal",
    "lt": "less",
    "le": "less_equal",
    "gt": "greater",
    "ge": "greater_equal",
}
_OPERATORS = {ufunc: name for name, ufunc in OF_OPERATOR.items()}
_LOGICAL = {"logical_and": "and_", "logical_or": "or_", "logical_xor": "xor"}
_ON_FLOATS = ("sqrt", "floor", "ceil", "trunc", "rint", "sign", "divide", "isnan", "isfinite")
UFUNCS = (
    *(*_OPERATORS, *_LOGICAL, *_ON_FLOATS, *TRANSCENDENTAL),
    *("logical_not", "maximum", "minimum", "square", "fabs"),
)


def loop_types(ufunc: str, operands: Sequence[ir.Expr]) -> list[Number]:
    """Those in which NumPy takes the operands, and then that of the result."""
    found, are_weak = set(), any(not _is_pythons(one) for one in operands)
    for dtypes in itertools.product(*(_dtypes(one, are_weak) for one in operands)):
        try:
            found.add(getattr(np, ufunc).resolve_dtypes((*dtypes, None)))
        except TypeError as error:
            raise Unsupported(str(error)) from None
    if len(found) > 1 or any(dtype.name not in DTYPES for dtype in next(iter(found))):
        raise Unsupported("operands for which NumPy's type varies, or is one that kernels lack")
    return [number(f"np.{dtype.name}") for dtype in found.pop()]


def _is_pythons(value: ir.Expr) -> bool:
    return isinstance(value.type, Number) and value.type.is_pythons


def _dtypes(value: ir.Expr, are_weak: bool) -> list[Any]:
    if isinstance(value.type, Array):
        return [np.dtype(value.type.dtype)]
    (kind,) = numbers.kinds_of(value)
    weak = ("int", "float") if are_weak else ()
    return [CLASSES[name] if name in weak else np.dtype(CLASSES[name]) for name in kind.kinds]


def elements(b: Builder, operands: Sequence[ir.Expr], kinds: Sequence[Number]) -> list[ir.Expr]:
    """What stands for each in a map. A number is worked out and converted before the loop."""
    made: list[ir.Expr] = []
    for operand, kind in zip(operands, kinds, strict=True):
        if isinstance(operand.type, Array):
            made.append(
                converted(ir.Element(b.pin(operand, "operand"), operand.type.element), kind)
            )
        elif isinstance(operand, ir.Var) and kind == NUMPY_FLOAT:
            made.append(converted(operand, kind))
        else:
            made.append(b.pin(converted(operand, kind), "number"))
    return made


def mapped(b: Builder, element: ir.Expr) -> ir.Var:
    arrays = [one.array.type for one in ir.walk(element) if isinstance(one, ir.Element)]
    (kind,) = numbers.kinds_of(element)
    array = Array(kind.dtype, max(one.ndim for one in arrays if isinstance(one, Array)))
    b.emit(ir.Map(name := b.fresh("array"), element, array, b.at))
    b.types[name] = array
    return ir.Var(name, array)


def over(
    b: Builder, operands: Sequence[ir.Expr], kinds: Sequence[Number], work: Callable[..., ir.Expr]
) -> ir.Expr:
    """`work` is given one element of each, of these kinds."""
    if any(isinstance(one.type, Array) for one in operands):
        return mapped(b, work(*elements(b, operands, kinds)))
    return work(*map(converted, operands, kinds))


def as_dtype(b: Builder, array: ir.Expr, kind: Number) -> ir.Expr:
    """The array itself, if it has that dtype."""
    assert isinstance(array.type, Array)
    return array if array.type.element == kind else over(b, [array], [kind], lambda x: x)


def ufunc(b: Builder, name: str, *operands: ir.Expr) -> ir.Expr:
    if name.startswith("logical"):
        operator = _LOGICAL.get(name, "invert")
        kinds = [NUMPY_BOOL] * len(operands)
        return over(b, operands, kinds, lambda *xs: numbers.operate(operator, *xs))
    *kinds, result = loop_types(name, operands)
    if name == "power":
        return _power(b, operands[0], operands[1], result)
    if name in TRANSCENDENTAL and isinstance(operands[0].type, Array):
        return apply("each", as_dtype(b, operands[0], result), option=name)
    if name == "square":
        return over(b, operands, kinds, lambda x: numbers.operate("mul", *[_twice(b, x)] * 2))
    return over(b, operands, kinds, lambda *xs: _on_elements(b, name, kinds[0], *xs))


def _twice(b: Builder, value: ir.Expr) -> ir.Expr:
    is_in_map = any(isinstance(one, ir.Element) for one in ir.walk(value))
    return value if is_in_map else b.pin(value)


def _on_elements(b: Builder, name: str, kind: Number, *xs: ir.Expr) -> ir.Expr:
    if name in ("maximum", "minimum") and kind.is_whole:
        return apply(name[:3], *xs)
    if name == "sign" and kind == NUMPY_INT:
        return converted(apply(name, converted(xs[0], NUMPY_FLOAT)), kind)
    if name in (*_ON_FLOATS, *TRANSCENDENTAL, "maximum", "minimum"):
        if kind.is_whole:
            raise Unsupported(f"`{name}` of integers")
        return apply(name, *xs)
    return numbers.operate("abs" if name == "fabs" else _OPERATORS[name], *xs)


def _power(b: Builder, base: ir.Expr, exponent: ir.Expr, result: Number) -> ir.Expr:
    if not isinstance(base.type, Array) or base.type.element != result:
        raise Unsupported("a power that changes the dtype")
    if exponent == const(2):
        return ufunc(b, "square", base)
    if result == NUMPY_INT and exponent.type == INT:
        return over(b, [base, exponent], [result] * 2, lambda *xs: apply("pow", *xs))
    if result.is_whole or not _is_pythons(exponent) or exponent.type == BOOL:
        raise Unsupported("an exponent that is not one of Python's numbers")
    return apply("power", base, exponent)


def is_new(b: Builder, value: ir.Expr) -> bool:
    """Whether it is an array that a map has just made, and so overlaps nothing."""
    maps = (one.name for one in b.statements if isinstance(one, ir.Map))
    return isinstance(value, ir.Var) and value.name in maps


def assign(b: Builder, target: ir.Expr, value: ir.Expr) -> None:
    """`target[...] = value`. NumPy may copy a vector over itself in place, which Python must do."""
    are_vectors = all(getattr(one.type, "ndim", 0) == 1 for one in (target, value))
    if are_vectors and not is_new(b, value):
        value, target = b.pin(value, "operand"), b.pin(target, "target")
        require(b, apply("copies_cleanly", target, value))
    update(b, target, value)


def update(b: Builder, target: ir.Expr, value: ir.Expr) -> None:
    """All of the value is read before the target is written."""
    assert isinstance(target.type, Array)
    kind, given = target.type.element, value.type
    if isinstance(given, Array) and given.ndim > target.type.ndim:
        raise Unsupported("a value with more axes than its place")
    (element,) = elements(b, [value], [kind])
    b.emit(ir.Update(b.pin(target, "target"), element, b.at))


def update_in_place(b: Builder, name: str, target: ir.Expr, *operands: ir.Expr) -> None:
    """A ufunc with `out`."""
    result = ufunc(b, name, *operands)
    if not isinstance(result.type, Array) or not isinstance(target.type, Array):
        raise Unsupported("an `out` for single numbers")
    is_narrowed = result.type.element.is_whole and result.type.dtype != target.type.dtype
    if is_narrowed or not np.can_cast(result.type.dtype, target.type.dtype, "same_kind"):
        raise Unsupported("a result that does not fit its place")
    update(b, target, result)


def strong(value: ir.Expr) -> ir.Expr:
    """A number as NumPy's own, which no longer gives way to the dtype beside it."""
    (kind,) = numbers.kinds_of(value)
    dtypes = {np.dtype(CLASSES[name]).name for name in kind.kinds}
    if len(dtypes) > 1:
        raise Unsupported("a number whose dtype varies")
    return converted(value, number(f"np.{dtypes.pop()}"))
