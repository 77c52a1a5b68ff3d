"""NumPy's functions that join arrays."""

import numpy as np

from synapshot.drafting.build import elementwise
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import converting, making
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, boxed, const, literal
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import DTYPES, Array, Number, examples_of, number, type_of


def _parts(b: Builder, arrays: Expr, may_be_numbers: bool = False) -> list[Expr]:
    """Those of a tuple or a list that is written in the call, as arrays."""
    parts = b.pinned(*converting.written_out(b, arrays))
    if may_be_numbers:
        parts = [_as_vector(one) if isinstance(one.type, Number) else one for one in parts]
    return [b.pin(converting.as_array(b, one), "part") for one in parts]


def _as_vector(value: Expr) -> Expr:
    return apply("vector", elementwise.strong(value))


def _joined(b: Builder, parts: list[Expr], axis: int) -> Expr:
    kinds = [making.array_of(one) for one in parts]
    dtype, ndim = np.result_type(*(kind.dtype for kind in kinds)).name, kinds[0].ndim
    if any(kind.ndim != ndim for kind in kinds) or dtype not in DTYPES or not -ndim <= axis < ndim:
        raise Unsupported("arrays that do not fit together")
    alike = [b.pin(elementwise.as_dtype(b, one, number(f"np.{dtype}"))) for one in parts]
    whole = apply("new_tuple", *all_boxed(b, *alike))
    return apply("concatenate", whole, const(axis % ndim), option=Array(dtype, ndim))


@library("numpy.concatenate")
def concatenate(b: Builder, arrays: Expr, /, axis: Expr | None = None) -> Expr:
    return _joined(b, _parts(b, arrays), literal(axis or const(0), int))


@library("numpy.concatenate")
def concatenate_list(b: Builder, arrays: Expr, /, axis: Expr | None = None) -> Expr:
    """Of a list of any length."""
    lists = [one for one in examples_of(arrays.type) if type(one) in (list, tuple)]
    kinds = {type_of(item) for one in lists for item in one[:64]}
    if len(kinds) != 1 or not isinstance(kind := kinds.pop(), Array):
        raise Unsupported("arrays of several kinds")
    if not -kind.ndim <= (along := literal(axis or const(0), int)) < kind.ndim:
        raise Unsupported("an axis that they lack")
    return apply("concatenate", boxed(b, arrays), const(along % kind.ndim), option=kind)


@library("numpy.hstack")
def hstack(b: Builder, tup: Expr) -> Expr:
    parts = _parts(b, tup, may_be_numbers=True)
    return _joined(b, parts, min(making.array_of(parts[0]).ndim - 1, 1))


@library("numpy.hstack")
def hstack_list(b: Builder, tup: Expr) -> Expr:
    joined = concatenate_list(b, tup)
    return joined if making.array_of(joined).ndim == 1 else concatenate_list(b, tup, const(1))


def _with_two_axes(part: Expr, form: str) -> Expr:
    return part if making.array_of(part).ndim > 1 else apply("subscript", part, option=form)


@library("numpy.vstack")
def vstack(b: Builder, tup: Expr) -> Expr:
    return _joined(b, [_with_two_axes(one, "n,::") for one in _parts(b, tup)], 0)


@library("numpy.column_stack")
def column_stack(b: Builder, tup: Expr) -> Expr:
    return _joined(b, [_with_two_axes(one, "::,n") for one in _parts(b, tup)], 1)


@library("numpy.stack", "numpy.vstack")
def stack(b: Builder, arrays: Expr, /) -> Expr:
    """Of vectors."""
    stacked = converting.as_array(b, arrays)
    if isinstance(arrays.type, Array) or making.array_of(stacked).ndim != 2:
        raise Unsupported("a stack of other things than vectors")
    return stacked


@library("numpy.append")
def append(b: Builder, arr: Expr, values: Expr) -> Expr:
    parts = _parts(b, apply("pack", arr, values), may_be_numbers=True)
    lines = [one if making.array_of(one).ndim == 1 else apply("ravel", one) for one in parts]
    return _joined(b, lines, 0)
