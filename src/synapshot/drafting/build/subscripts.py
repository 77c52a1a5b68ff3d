"""Reading and assigning subscripts, of arrays and of containers."""

import ast
import collections
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.drafting.build import (
    alternatives,
    elementwise,
    exceptions,
    indexing,
    methods,
    python,
    tables,
)
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.library import converting, registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    const,
    converted,
    is_one_of,
    items_of,
    narrowed,
    present,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array, Number, Tuple, examples_of
from synapshot.drafting.runtime.questions import is_named_tuple

_CONTAINERS = (list, tuple, dict, collections.defaultdict)
_INDEXED = (collections.deque, range, str)
_LOOKED_AT = 32  # items of an example


@dataclass
class Place:
    """A container and a subscript, whose values are worked out."""

    container: ir.Expr
    values: list[ir.Expr]
    template: ast.expr  # the subscript, with `_1`, `_2`... for the values
    node: ast.Subscript

    def pinned(self, b: Builder) -> "Place":
        container, *values = b.pinned(self.container, *self.values)
        return Place(container, values, self.template, self.node)

    def having(self, container: ir.Expr, *values: ir.Expr) -> "Place":
        return Place(container, list(values), self.template, self.node)

    @property
    def operands(self) -> list[ir.Expr]:
        return [self.container, *self.values]

    @property
    def key(self) -> ir.Expr:
        if const(...) in self.values:
            raise Unsupported("an ellipsis")
        if isinstance(self.template, ast.Name):
            return self.values[0]
        if any(isinstance(one, ast.Slice) for one in ast.walk(self.template)):
            raise Unsupported("a slice")
        return apply("pack", *self.values)

    @property
    def word(self) -> str:
        """Which stores a load may see, as far as the source says."""
        inner: Any = self.node.value
        while isinstance(inner, ast.Subscript):
            inner = inner.value
        key = self.node.slice
        name = getattr(inner, "attr", getattr(inner, "id", ""))
        return f"{name}[{key.value if isinstance(key, ast.Constant) else ''!s}]"


def place_of(b: Builder, node: ast.Subscript) -> Place:
    parts: list[Any] = []

    def template(index: ast.expr | None, is_whole: bool = False) -> Any:
        if isinstance(index, ast.Slice):
            return ast.Slice(*map(template, (index.lower, index.upper, index.step)))
        if isinstance(index, ast.Tuple) and is_whole:
            return ast.Tuple([template(one) for one in index.elts], ast.Load())
        if isinstance(index, ast.Constant) and index.value is ...:
            parts.append(lambda: const(...))
        elif index:
            parts.append(index)
        return index and python.hole(len(parts))

    if column := tables.place_of(b, node):
        return Place(column[0], [column[1]], python.hole(1), node)
    shape = template(node.slice, is_whole=True)
    container, *values = b.in_order([node.value, *parts])
    return Place(container, values, shape, node)


@builds(ast.Subscript)
def subscript(b: Builder, node: ast.Subscript) -> ir.Expr:
    return read(b, place_of(b, node))


def read(b: Builder, place: Place) -> ir.Expr:
    def by_python(*operands: ir.Expr) -> ir.Expr:
        template = ast.Subscript(python.hole(0), place.template, ast.Load())
        is_dict = any(isinstance(one, dict) for one in examples_of(place.container.type))
        return python.evaluated(b, template, operands, place.node, "first" * is_dict)

    if methods.has(b, place.container, "__getitem__"):
        found = methods.special(b, "__getitem__", place.container, place.key)
    else:
        found = alternatives.each_way(
            b, place.operands, lambda *parts: _read(b, place.having(*parts)), by_python
        )
    return narrowed(b, found, place.node)


def _read(b: Builder, place: Place) -> ir.Expr:
    container, kind = place.container, place.container.type
    if isinstance(kind, Array):
        return _from_array(b, place)
    if is_one_of(container, np.matrix) and ast.unparse(place.template) == "(_1, _2)":
        return tables.cell_of_matrix(b, *place.operands)
    if isinstance(place.template, ast.Slice):
        ((start, stop, step),) = _parts(b, place)
        if (start, stop, step) == (None, None, const(-1)):
            return registry.call(b, "list.backwards", [container], {}, place.node)
        if step:
            raise Unsupported("a slice with a step")
        limits = [start or const(0), stop or const(2**62)]
        return registry.call(b, "list.slice", [container, *limits], {}, place.node)
    key = place.key
    index = key.value if isinstance(key, ir.Const) else None
    count = len(kind.items) if isinstance(kind, Tuple) else 0
    if type(index) is int and -count <= index < count:
        whole = container if ir.operation_of(container) == "shape" else b.pin(container)
        return apply("part", whole, option=index % count)
    examples = _containers(container, key, _INDEXED)
    if b.catching:
        container, key = b.pinned(container, key)
        exceptions.if_missing(b, container, key)
    may_insert = any(type(one) is collections.defaultdict for one in examples)
    for zero in (0, 0.0):
        if any(getattr(one, "default_factory", None) is type(zero) for one in examples):
            b.program.note_store(place.word, const(zero).type)
    found = apply("entry" if may_insert else "item", *all_boxed(b, container, key))
    return narrowed(b, with_examples(found, items_in(examples, key)), place.node, place.word)


def _containers(container: ir.Expr, key: ir.Expr, others: tuple[type, ...] = ()) -> list[Any]:
    examples, classes = present(container), (*_CONTAINERS, *others)
    if not all(type(one) in classes or (others and is_named_tuple(type(one))) for one in examples):
        raise Unsupported("a subscript of such a value")
    if any(
        isinstance(one, slice | frozenset) or getattr(one, "ndim", 0)
        for one in examples_of(key.type)
    ):
        raise Unsupported("such a key")
    return examples


def items_in(containers: Any, key: ir.Expr | None = None) -> list[Any]:
    """Examples of what they hold."""
    found: list[Any] = []
    for one in containers:
        if isinstance(one, (*_INDEXED, set, frozenset)):
            found += itertools.islice(one, _LOOKED_AT)
        if not isinstance(one, _CONTAINERS):
            continue
        is_there = isinstance(key, ir.Const) and (
            key.value in one if isinstance(one, dict) else key.value in range(-len(one), len(one))
        )
        if is_there and not isinstance(one, list):
            assert isinstance(key, ir.Const)
            found.append(one[key.value])
        elif isinstance(one, dict):
            found += itertools.islice(one.values(), _LOOKED_AT)
        else:
            found += [*one[:_LOOKED_AT], *one[-4:]]
    return found


def _parts(b: Builder, place: Place) -> list[Any]:
    """Of an array's subscript: values, and for each slice a list of three values or Nones."""

    def value(hole: Any) -> Any:
        found = hole and place.values[int(hole.id[1:]) - 1]
        return None if found == const(None) else found

    index = place.template
    if isinstance(index, ast.Name) and isinstance(place.values[0].type, Tuple):
        return items_of(b, place.values[0])
    return [
        [value(one.lower), value(one.upper), value(one.step)]
        if isinstance(one, ast.Slice)
        else value(one) or const(None)
        for one in (index.elts if isinstance(index, ast.Tuple) else [index])
    ]


def _array_parts(b: Builder, place: Place) -> tuple[Place, list[Any]]:
    if _may_pick(place):
        place = place.pinned(b)
    parts = _parts(b, place)
    if isinstance(place.template, ast.Name) and isinstance(place.values[0].type, Tuple):
        parts = b.pinned(*parts) if any(map(indexing.picks, parts)) else parts
    return place, parts


def _may_pick(place: Place) -> bool:
    """Its values are then used out of order, or twice, and so must be pinned."""
    given = (one for one in place.values if one not in (const(None), const(...)))
    return any(not isinstance(one.type, Number) for one in given)


def _from_array(b: Builder, place: Place) -> ir.Expr:
    place, parts = _array_parts(b, place)
    if picked := indexing.picked_by(b, place.container, parts):
        return indexing.read(b, picked)
    if IndexError in b.catching and all(
        isinstance(getattr(one, "type", 0), Number) for one in parts
    ):
        array, *parts = b.pinned(place.container, *parts)
        exceptions.if_outside(b, array, parts)
        return indexing.view_of(array, parts)
    return indexing.view_of(place.container, parts)


def write(b: Builder, place: Place, value: ir.Expr) -> None:
    def natively(new: ir.Expr, *parts: ir.Expr) -> ir.Expr:
        _write(b, place.having(*parts), new)
        return const(None)

    def by_python(new: ir.Expr, *parts: ir.Expr) -> ir.Expr:
        target = ast.Subscript(python.hole(0), place.template, ast.Store())
        _by_python(b, ast.Assign([target], python.hole(len(parts))), [*parts, new])
        return const(None)

    if methods.has(b, place.container, "__setitem__"):
        value = b.pin(value)
        b.do(methods.special(b, "__setitem__", place.container, place.key, value))
        return
    unwraps = isinstance(place.container.type, Array)
    b.do(alternatives.each_way(b, [value, *place.operands], natively, by_python, unwraps))


def delete(b: Builder, place: Place) -> None:
    if isinstance(place.template, ast.Slice) or not is_one_of(place.container, list, dict):
        target = ast.Subscript(python.hole(0), place.template, ast.Del())
        _by_python(b, ast.Delete([target]), place.operands)
    else:
        b.do(apply("delete", *all_boxed(b, place.container, place.key)))


def _by_python(b: Builder, change: ast.stmt, operands: list[ir.Expr]) -> None:
    for one in present(operands[0]):
        if type(one).__name__ not in ("list", "dict", "defaultdict", "ndarray", "deque"):
            raise Unsupported(f"changing an item of a {type(one).__name__}")
    python.executed(b, change, operands, "first")


def _write(b: Builder, place: Place, value: ir.Expr) -> None:
    array = place.container.type
    if not isinstance(array, Array):
        _containers(place.container, place.key)
        if not b.is_recipe:
            b.program.note_store(place.word, value.type)
        b.do(apply("set_item", *all_boxed(b, place.container, place.key, value)))
        return
    if _may_pick(place):
        value = b.pin(value)
    place, parts = _array_parts(b, place)
    if picked := indexing.picked_by(b, place.container, parts):
        indexing.write(b, picked, value)
        return
    view = indexing.view_of(place.container, parts)
    if isinstance(view.type, Array):
        elementwise.assign(b, view, converting.numbers_or_arrays(b, value)[0])
    else:
        assert isinstance(view, ir.Apply)
        whole, *numbers = view.operands
        b.do(apply("store", whole, converted(value, array.element), *numbers))
