"""NumPy's functions that work on each element."""

import functools
import itertools

import numpy as np

from synapshot.drafting.build import elementwise, numbers
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import converting, making, searching
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, converted, literal
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import CLASSES, NUMPY_BOOL, NUMPY_FLOAT, NUMPY_INT, Array, Number
from synapshot.drafting.runtime import naming


def _ufunc(name: str, b: Builder, *operands: Expr, out: Expr | None = None) -> Expr:
    count = getattr(np, name).nin
    if len(operands) == count + 1 and not out:
        operands, out = operands[:count], operands[count]
    if len(operands) != count:
        raise Unsupported("another number of operands")
    if not out or out == const(None):
        return elementwise.ufunc(b, name, *converting.numbers_or_arrays(b, *operands))
    *operands, out = b.pinned(*operands, out)  # type: ignore[assignment]
    assert out
    elementwise.update_in_place(b, name, out, *operands)
    return out


for _name in elementwise.UFUNCS:
    library(f"numpy.{_name}")(functools.partial(_ufunc, _name))


def of_numbers(path: str, b: Builder, *operands: Expr) -> Expr:
    """Any ufunc that has a loop for floats."""
    ufunc, kinds = naming.resolved(path), numbers.kinds_of(*operands)
    if len(operands) != ufunc.nin or "d" * ufunc.nin + "->d" not in ufunc.types or ufunc.signature:
        raise Unsupported("a ufunc that has no loop for floats")
    for each in itertools.product(*(kind.kinds for kind in kinds)):
        dtypes = [
            CLASSES[one] if one in ("int", "float") else np.dtype(CLASSES[one]) for one in each
        ]
        if not any(isinstance(one, np.dtype) for one in dtypes):
            dtypes = list(map(np.dtype, dtypes))
        try:
            resolved = ufunc.resolve_dtypes((*dtypes, None))
        except TypeError as error:
            raise Unsupported(str(error)) from None
        if set(resolved) != {np.dtype(float)}:
            raise Unsupported("operands that are not taken as floats")
    return apply("ufunc", *(converted(one, NUMPY_FLOAT) for one in operands), option=path)


def of_elements(path: str, b: Builder, *operands: Expr) -> Expr:
    """Also on arrays of float64, for a ufunc whose loop itself takes one element at a time."""
    arrays = [one.type for one in operands if isinstance(one.type, Array)]
    if not arrays:
        return of_numbers(path, b, *operands)
    if any(array.dtype != "float64" for array in arrays):
        raise Unsupported("a special function of such an array")
    numbers.kinds_of(*(one for one in operands if not isinstance(one.type, Array)))
    kinds = [NUMPY_FLOAT if isinstance(one.type, Array) else one.type for one in operands]
    return elementwise.over(b, operands, kinds, functools.partial(of_numbers, path, b))  # type: ignore[arg-type]


for _name, _function in vars(np).items():
    if isinstance(_function, np.ufunc) and _function.__name__ == _name:
        library(f"numpy.{_name}")(functools.partial(of_numbers, f"numpy.{_name}"))


@library("numpy.power")
def whole_power(b: Builder, base: Expr, exponent: Expr, /) -> Expr:
    if not all(kind.kinds <= {"int", "np.int64"} for kind in numbers.kinds_of(base, exponent)):
        raise Unsupported("a power of other numbers than integers")
    return apply("pow", converted(base, NUMPY_INT), converted(exponent, NUMPY_INT))


@library("numpy.isinf")
def is_infinite(b: Builder, x: Expr, /) -> Expr:
    return elementwise.ufunc(b, "equal", elementwise.ufunc(b, "fabs", x), const(np.inf))


@library("numpy.clip", "ndarray.clip")
def clip(b: Builder, a: Expr, a_min: Expr, a_max: Expr, out: Expr | None = None) -> Expr:
    if out:
        a, a_min, a_max, out = b.pinned(a, a_min, a_max, out)
        if out.type != (result := clip(b, a, a_min, a_max)).type:
            raise Unsupported("an `out` of another type")
        making.array_of(out)
        elementwise.update(b, out, result)
        return out
    if const(None) in (a_min, a_max) and "float" in str(a.type):
        name, limit = ("minimum", a_max) if a_min == const(None) else ("maximum", a_min)
        own = elementwise.strong(a) if isinstance(a.type, Number) else a
        return elementwise.ufunc(b, name, own, limit)
    if not all(isinstance(one.type, Number) for one in (a_min, a_max)):
        raise Unsupported("limits that are not numbers")
    if isinstance(a.type, Number):  # of which NumPy makes an array first
        a = elementwise.strong(a)
    kinds = {elementwise.loop_types("maximum", [a, limit])[-1] for limit in (a_min, a_max)}
    if len(kinds) > 1 or NUMPY_BOOL in kinds:
        raise Unsupported("limits of different types")
    kind = kinds.pop()

    def clipped(x: Expr, low: Expr, high: Expr) -> Expr:
        if kind.is_whole:
            return apply("min", apply("max", x, low), high)
        return apply("clip", x, low, high)

    return elementwise.over(b, [a, a_min, a_max], [kind] * 3, clipped)


@library("numpy.where")
def where(b: Builder, condition: Expr, x: Expr | None = None, y: Expr | None = None, /) -> Expr:
    if not x:
        return searching.nonzero(b, condition)
    if not y:
        raise Unsupported("a `where` that raises")
    kind = elementwise.loop_types("maximum", [x, y])[-1]
    operands, kinds = [condition, x, y], [NUMPY_BOOL, kind, kind]
    chosen = elementwise.over(b, operands, kinds, functools.partial(apply, "where"))
    return chosen if isinstance(chosen.type, Array) else apply("without_axes", chosen)


@library("numpy.round", "numpy.around", "ndarray.round", "float64.round")
def rounded(b: Builder, a: Expr, decimals: Expr | None = None) -> Expr:
    kind = a.type.element if isinstance(a.type, Array) else a.type
    if not isinstance(kind, Number) or any("float" not in one for one in kind.kinds):
        raise Unsupported("rounding integers")
    if not (digits := literal(decimals or const(0), int)):
        return elementwise.ufunc(b, "rint", a)
    if not 0 < digits < 16 or "32" in str(kind):
        raise Unsupported("rounding to such digits")
    scaled = elementwise.ufunc(b, "multiply", a, scale := const(10.0**digits))
    return elementwise.ufunc(b, "divide", elementwise.ufunc(b, "rint", scaled), scale)
