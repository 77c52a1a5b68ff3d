"""What the parts of a subscript select from an array: a view, or elements that an array picks.

A part is a value, or for a slice a list of three values or Nones.
"""

from typing import Any, NamedTuple

import numpy as np

from synapshot.drafting.build import elementwise
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import converting, making, registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    const,
    converted,
    require,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import MOST_AXES, NUMPY_BOOL, Array, Number, examples_of


def view_of(array: ir.Expr, parts: list[Any]) -> ir.Expr:
    assert isinstance(array.type, Array)
    used = sum(part not in (const(None), const(...)) for part in parts)
    forms, numbers = [], []
    for part in parts:
        if isinstance(part, list):
            forms.append(":".join("x" if one else "" for one in part))
            numbers += [as_index(one) for one in part if one]
        elif part == const(...):
            forms += ["::"] * (array.type.ndim - used)
        else:
            forms.append("n" if part == const(None) else "i")
            numbers += [] if part == const(None) else [as_index(part)]
    axes = array.type.ndim - forms.count("i") + forms.count("n")
    is_odd = const(...) in parts and (not axes or parts.count(const(...)) > 1)
    if used > array.type.ndim or axes > MOST_AXES or is_odd or not forms:
        raise Unsupported("such a subscript")
    return apply("subscript", array, *numbers, option=",".join(forms))


class Picked(NamedTuple):
    """A subscript with one array in it, which picks along the first axis of this view."""

    view: ir.Var
    picker: ir.Var  # of integers, or a mask
    is_turned: bool = False  # whether the view is the transpose of what the subscript means

    @property
    def is_whole_mask(self) -> bool:
        return self.picker.type == Array("bool", making.array_of(self.view).ndim)


def picked_by(b: Builder, array: ir.Expr, parts: list[Any]) -> Picked | None:
    picking = [n for n, part in enumerate(parts) if picks(part)]
    if not picking:
        return None
    if parts[1:] and (making.array_of(array).ndim > 2 or picking[1:]):
        raise Unsupported("such a subscript")
    if const(None) in parts or const(...) in parts:
        raise Unsupported("a new axis beside an array of indices")
    at = picking[0]
    whole = [[None] * 3 if n == at else part for n, part in enumerate(parts)]
    view = view_of(array, whole) if parts[1:] else array
    is_turned = at == 1 and making.array_of(view).ndim == 2
    view = b.pin(apply("transpose", view) if is_turned else view, "part")
    index = b.pin(converting.as_indices(b, parts[at]), "indices")
    if "float" in index.type.dtype or (parts[1:] and index.type.ndim > 1):
        raise Unsupported("such indices")
    return Picked(view, index, is_turned)


def picks(part: Any) -> bool:
    examples = () if isinstance(part, list) else examples_of(part.type)
    return bool(examples) and all(type(one) in (list, np.ndarray) for one in examples)


def _indices(b: Builder, picked: Picked) -> ir.Expr:
    if making.array_of(picked.picker) != Array("bool", 1):
        return picked.picker
    require(b, apply("eq", apply("len", picked.view), apply("len", picked.picker)))
    return apply("flatnonzero", picked.picker)


def gathered(b: Builder, line: ir.Expr, indices: ir.Expr) -> ir.Expr:
    """`line[indices]`."""
    line, pinned = b.pinned(line, indices)
    at = as_index(ir.Element(pinned, pinned.type.element))
    return elementwise.mapped(b, apply("subscript", line, at, option="i"))


def read(b: Builder, picked: Picked) -> ir.Expr:
    if picked.is_whole_mask:
        return apply("compress", picked.view, picked.picker)
    if making.array_of(picked.view).ndim == 1:
        return gathered(b, picked.view, picked.picker)
    rows = registry.call(b, "picked.read", [picked.view, _indices(b, picked)], {}, None)
    return apply("transpose", rows) if picked.is_turned else rows


def write(b: Builder, picked: Picked, value: ir.Expr) -> None:
    view, index, kind = picked.view, picked.picker, making.array_of(picked.view)
    if isinstance(value.type, Number) and picked.is_whole_mask:
        number = b.pin(converted(value, kind.element), "number")
        for axis in range(kind.ndim):
            lengths = (apply("part", apply("shape", one), option=axis) for one in (view, index))
            require(b, apply("eq", *lengths))
        own = ir.Element(view, kind.element)
        b.emit(ir.Update(view, apply("where", ir.Element(index, NUMPY_BOOL), number, own), b.at))
    elif isinstance(value.type, Number) and (kind.ndim, index.type) == (1, Array("int64", 1)):
        b.do(apply("put", view, index, b.pin(converted(value, kind.element), "number")))
    elif isinstance(value.type, Number | Array):
        if isinstance(value.type, Array):  # NumPy may write over it as it reads it
            require(b, apply("are_apart", view, value := b.pin(value)))
        is_turned = picked.is_turned and isinstance(value.type, Array)
        operands = [view, _indices(b, picked), apply("transpose", value) if is_turned else value]
        b.do(registry.call(b, "picked.write", operands, {}, None))
    else:
        raise Unsupported("assigning such a value to picked elements")
