"""NumPy's functions that find elements."""

import functools

from synapshot.drafting.build import numbers
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.library.converting import as_array
from synapshot.drafting.build.library.making import array_of, lengths_of
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.values import as_index, const, converted, require
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import NUMPY_INT


def _search(operation: str, b: Builder, a: Expr, /) -> Expr:
    return apply(operation, as_array(b, a))


for _name in ("argmax", "argmin"):
    library(f"numpy.{_name}", f"ndarray.{_name}")(functools.partial(_search, _name))
library("numpy.flatnonzero")(functools.partial(_search, "flatnonzero"))


@library("numpy.nonzero", "ndarray.nonzero")
def nonzero(b: Builder, a: Expr, /) -> Expr:
    if array_of(a := as_array(b, a)).ndim > 1:
        return registry.call(b, "matrix.nonzero", [a], {}, None)
    return apply("pack", apply("flatnonzero", a))


@library("numpy.unravel_index")
def unravel_index(b: Builder, indices: Expr, shape: Expr) -> Expr:
    rest = b.pin(as_index(indices), "rest")
    first, *lengths = b.pinned(*lengths_of(b, shape))
    require(b, apply("ge", rest, const(0)))
    parts = []
    for length in reversed(lengths):
        require(b, apply("gt", length, const(0)))
        parts.append(apply("mod", rest, length))
        rest = b.pin(apply("floordiv", rest, length), "rest")
    require(b, numbers.operate("lt", rest, first))
    return apply("pack", *(converted(one, NUMPY_INT) for one in (rest, *reversed(parts))))
