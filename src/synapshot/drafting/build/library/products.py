"""Products of vectors and matrices, and convolution."""

from synapshot.drafting.build import elementwise
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.converting import numbers_or_arrays
from synapshot.drafting.build.library.making import array_of
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, literal
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array
from synapshot.drafting.runtime.core.filters import IS_UNFUSED, MODES


def _product(operation: str, b: Builder, left: Expr, right: Expr) -> Expr:
    left, right = numbers_or_arrays(b, left, right)
    arrays = array_of(left), array_of(right)
    kind = elementwise.loop_types("multiply", [left, right])[-1]
    if max(one.ndim for one in arrays) > 2:
        raise Unsupported("a product of stacks of matrices")
    if any(one.ndim > 1 and one.element != kind for one in arrays):
        raise Unsupported("a matrix that NumPy converts, into an order of its choosing")
    if any(one.element != kind for one in arrays):
        left, right = b.pinned(left, right)
    return apply(operation, *(elementwise.as_dtype(b, one, kind) for one in (left, right)))


@library("numpy.matmul")
def matmul(b: Builder, left: Expr, right: Expr, /) -> Expr:
    return _product("matmul", b, left, right)


@library("numpy.dot", "ndarray.dot")
def dot(b: Builder, left: Expr, right: Expr, /) -> Expr:
    return _product("dot", b, left, right)


@library("numpy.vdot")
def vdot(b: Builder, left: Expr, right: Expr, /) -> Expr:
    """NumPy flattens each, into a copy where it must, and then gives BLAS two vectors."""
    arrays = array_of(left), array_of(right)
    if arrays[0].dtype != arrays[1].dtype or arrays[0].element.is_whole:
        raise Unsupported("`vdot` of integers")
    return apply("dot", apply("flat", left), apply("flat", right))


@library("numpy.outer")
def outer(b: Builder, a: Expr, other: Expr, /) -> Expr:
    lines = [one if array_of(one).ndim == 1 else apply("ravel", one) for one in (a, other)]
    column = apply("subscript", lines[0], option="::,n")
    return elementwise.ufunc(b, "multiply", column, apply("subscript", lines[1], option="n,::"))


@library("scipy.ndimage.convolve")
def convolve(b: Builder, input: Expr, weights: Expr, *, mode: Expr | None = None) -> Expr:
    word = literal(mode or const("reflect"), str)
    if not input.type == weights.type == Array("float64", 2) or word not in MODES or not IS_UNFUSED:
        raise Unsupported("such a convolution")
    return apply("convolve", input, weights, option=word)
