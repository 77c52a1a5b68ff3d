"""NumPy's functions that work on each element."""

import functools

import numpy as np

from synapshot.drafting.build import elementwise
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import converting, making, searching
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import NUMPY_BOOL, Array, Number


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


@library("numpy.clip", "ndarray.clip")
def clip(b: Builder, a: Expr, a_min: Expr, a_max: Expr, out: Expr | None = None) -> Expr:
    if out:
        a, a_min, a_max, out = b.pinned(a, a_min, a_max, out)
        if out.type != (result := clip(b, a, a_min, a_max)).type:
            raise Unsupported("an `out` of another type")
        making.array_of(out)
        elementwise.update(b, out, result)
        return out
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
    if not y or not any(isinstance(one.type, Array) for one in (condition, x, y)):
        raise Unsupported("`where` of single numbers, which gives an array without axes")
    kind = elementwise.loop_types("maximum", [x, y])[-1]
    kinds = [NUMPY_BOOL, kind, kind]
    return elementwise.over(b, [condition, x, y], kinds, functools.partial(apply, "where"))


@library("numpy.round", "numpy.around")
def rounded(b: Builder, a: Expr) -> Expr:
    kind = a.type.element if isinstance(a.type, Array) else a.type
    if not isinstance(kind, Number) or any("float" not in one for one in kind.kinds):
        raise Unsupported("rounding integers")
    return elementwise.ufunc(b, "rint", a)
