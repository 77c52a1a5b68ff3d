"""Products of vectors and matrices, and convolution."""

import ast
from typing import Any

import numpy as np

from synapshot.drafting.build import elementwise
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.converting import numbers_or_arrays
from synapshot.drafting.build.library.making import array_of
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, literal, require
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array, Number
from synapshot.drafting.runtime.core.filters import IS_UNFUSED, MODES


def _seen_matrices(b: Builder) -> list[Any]:
    """Among the operands of the product that is being built."""
    parts = ast.walk(b.call_node or b.statement_node)
    seen = (one for part in parts for one in b.seen(part).samples.values)
    return [one for one in seen if type(one) is np.ndarray and one.ndim > 1 and one.dtype != float]


def _product(operation: str, b: Builder, left: Expr, right: Expr) -> Expr:
    left, right = numbers_or_arrays(b, left, right)
    arrays = array_of(left), array_of(right)
    kind = elementwise.loop_types("multiply", [left, right])[-1]
    if max(one.ndim for one in arrays) > 2:
        raise Unsupported("a product of stacks of matrices")
    if any(one.element != kind for one in arrays):
        left, right = b.pinned(left, right)
    for value, array in zip((left, right), arrays, strict=True):
        if array.ndim > 1 and array.element != kind:
            if not all(one.flags.c_contiguous for one in _seen_matrices(b)):
                raise Unsupported("a matrix that NumPy converts, into an order of its choosing")
            require(b, apply("is_contiguous", value))
    return apply(operation, *(elementwise.as_dtype(b, one, kind) for one in (left, right)))


@library("numpy.matmul")
def matmul(b: Builder, left: Expr, right: Expr, /) -> Expr:
    return _product("matmul", b, left, right)


@library("numpy.dot", "ndarray.dot")
def dot(b: Builder, left: Expr, right: Expr, /) -> Expr:
    if all(isinstance(one.type, Number) for one in (left, right)):
        return elementwise.ufunc(b, "multiply", *map(elementwise.strong, (left, right)))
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
