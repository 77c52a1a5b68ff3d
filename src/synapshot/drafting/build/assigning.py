"""Assignments, of every form."""

import ast
import operator
from collections.abc import Callable
from typing import TypeVar

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.liveness import reads
from synapshot.drafting.build import (
    alternatives,
    attributes,
    consumers,
    elementwise,
    iterating,
    methods,
    names,
    operators,
    python,
    subscripts,
    unpacking,
)
from synapshot.drafting.build.builder import Builder, builds, flattened
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, const, is_apply, narrowed
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import NONE, READS, WRITES, apply
from synapshot.drafting.ir.types import Array, Number, Tuple, examples_of, has_no_axes

T = TypeVar("T")
_UNSAVED = ("Series", "DataFrame")  # a rollback could not restore them, nor a sparse matrix


def assign(b: Builder, target: ast.expr, value: ir.Expr) -> None:
    """Python works out the value first, and then the place."""
    if isinstance(target, ast.Name):
        if value != ir.Var(names.own_name(b, target.id), value.type):
            names.write(b, target, value)
    elif isinstance(target, ast.Tuple | ast.List):
        _unpack(b, target.elts, value)
    elif isinstance(target, ast.Attribute):
        value, owner = _before(b, value, lambda: b.expr(target.value))
        attributes.write(b, owner, target, value)
    else:
        assert isinstance(target, ast.Subscript)
        value, place = _before(b, value, lambda: subscripts.place_of(b, target))
        subscripts.write(b, place, value)


def _before(b: Builder, value: ir.Expr, build: Callable[[], T]) -> tuple[ir.Expr, T]:
    with b.aside() as later:
        place = build()
    parts = [place.container, *place.values] if isinstance(place, subscripts.Place) else [place]
    done = (*flattened(later), *(ir.Do(part, b.at) for part in parts))  # type: ignore[arg-type]
    is_hazard = effects.conflict(effects.of(value), effects.of(*done))
    value = b.before(value, done) if later or is_hazard else value
    b.emit(*later)
    return value, place


def _unpack(b: Builder, targets: list[ast.expr], value: ir.Expr) -> None:
    if any(isinstance(one, ast.Starred) for one in targets):
        items = _with_rest(b, targets, value)
        targets = [one.value if isinstance(one, ast.Starred) else one for one in targets]
    else:
        items = unpacking.unpacked(b, value, len(targets))
    own = {
        names.own_name(b, one.id)
        for one in ast.walk(ast.Tuple(targets))
        if isinstance(one, ast.Name)
    }
    are_names = all(isinstance(t, ast.Name) and names.own_name(b, t.id) for t in targets)
    if not are_names or not own.isdisjoint(reads(*items[1:])):  # as in `a, b = b, a`
        items = [
            one if isinstance(one, ir.Const) else b.assign(b.fresh("item"), one) for one in items
        ]
    for target, item in zip(targets, items, strict=True):
        assign(b, target, item)


def _with_rest(b: Builder, targets: list[ast.expr], value: ir.Expr) -> list[ir.Expr]:
    """The starred one gets a list of what the others leave."""
    star = next(n for n, one in enumerate(targets) if isinstance(one, ast.Starred))
    rest = b.pin(registry.call(b, "builtins.list", [value], {}, None), "rest")

    def taken(index: int) -> ir.Expr:
        return b.pin(registry.call(b, "list.pop", [rest, const(index)], {}, None), "item")

    first, last = [taken(0) for _ in targets[:star]], [taken(-1) for _ in targets[star + 1 :]]
    return [*first, rest, *reversed(last)]


@builds(ast.Delete)
def delete(b: Builder, node: ast.Delete) -> None:
    for target in node.targets:
        if isinstance(target, ast.Name):
            names.delete(b, target)
        elif isinstance(target, ast.Subscript):
            subscripts.delete(b, subscripts.place_of(b, target))
        else:
            raise Unsupported("`del` of an attribute")


@builds(ast.Assign)
def assignment(b: Builder, node: ast.Assign) -> None:
    is_unpacked = len(node.targets) == 1 and isinstance(node.targets[0], ast.Tuple | ast.List)
    is_lazy = is_unpacked and iterating.is_lazy(b, node.value)
    value = consumers.listed(b, node.value) if is_lazy else b.expr(node.value)
    if len(node.targets) > 1 and not isinstance(value, ir.Const):
        if isinstance(value.type, Tuple):  # so that all targets get the same tuple
            value = b.pin(value)
        value = b.assign(b.fresh("value"), value)
    for target in node.targets:
        assign(b, target, value)


@builds(ast.AugAssign)
def augmented(b: Builder, node: ast.AugAssign) -> None:
    target = node.target
    if isinstance(target, ast.Name):
        old, value = b.in_order([lambda: names.read(b, target), node.value])
        new, is_same = _combined(b, node, old, value)
        if not (is_same and names.own_name(b, target.id)):
            names.write(b, target, new)
    elif isinstance(target, ast.Attribute):
        owner = _held(b, b.expr(target.value), node)
        old, value = b.in_order([lambda: attributes.read(b, owner, target), node.value])
        attributes.write(b, owner, target, *_combined(b, node, old, value))
    else:
        assert isinstance(target, ast.Subscript)
        place = subscripts.place_of(b, target)
        parts = [_held(b, one, node) for one in (place.container, *place.values)]
        place = subscripts.Place(parts[0], parts[1:], place.template, target)
        found = subscripts.read(b, place)
        is_view = is_apply(found, "subscript")
        old, value = b.in_order([lambda: found, node.value])
        new, is_same = _combined(b, node, old, value)
        if not (is_same and is_view):
            subscripts.write(b, place, new)


def _held(b: Builder, part: ir.Expr, node: ast.AugAssign) -> ir.Expr:
    """A part of the place, which is used twice. It may be worked out twice if that is the same."""
    calls = (ast.Call, ast.NamedExpr, ast.Yield)
    with b.aside() as statements:
        saved = dict(b.types), set(b.taken)
        try:
            value = (
                b.attempt(lambda: b.expr(node.value))
                if any(isinstance(n, calls) for n in ast.walk(node.value))
                else part
            )
        finally:
            b.types, b.taken = saved[0], saved[1] | b.lasting
    is_quiet = not effects.of(*flattened(statements), value) & WRITES
    is_cheap = effects.of(part) in (NONE, READS) and len(list(ir.walk(part))) < 8
    if any(isinstance(n, ast.NamedExpr) for n in ast.walk(node)):
        return b.assign(b.fresh("place"), part)
    return part if is_quiet and is_cheap else b.pin(part, "place")


def _combined(
    b: Builder, node: ast.AugAssign, old: ir.Expr, value: ir.Expr
) -> tuple[ir.Expr, bool]:
    """The new value, and whether that is the old one, changed in place."""
    template = ast.BinOp(python.hole(0), node.op, python.hole(1))
    examples, name = examples_of(old.type), operators.NAMES[type(node.op)]
    if isinstance(old.type, Number | Tuple):
        return operators.operate(b, template, node, old, value), False
    if changed := methods.in_place(b, name, old, value):
        return narrowed(b, changed, node), False
    old = b.pin(old)
    try:
        b.attempt(lambda: _in_place(b, name, old, value))
        return old, True
    except Unsupported:
        pass

    def natively(first: ir.Expr, second: ir.Expr) -> ir.Expr:
        if isinstance(first.type, Number | Tuple):
            return operators.natively(b, name, first, second)
        _in_place(b, name, first := b.pin(first), second)
        return first

    def by_python(first: ir.Expr, second: ir.Expr) -> ir.Expr:
        for one in examples:
            if type(one).__name__ in _UNSAVED or hasattr(one, "nnz"):
                raise Unsupported(f"changing a {type(one).__name__} in place")
        function = f"{b.program.modules.of(operator)}.i{name.rstrip('_')}(_0, _1)"
        result = old.type if isinstance(old.type, Array) else None
        return python.evaluated(b, function, [first, second], node, "first", result)

    unwraps = name != "pow" and not any(map(has_no_axes, examples))
    return narrowed(
        b, alternatives.each_way(b, [old, value], natively, by_python, unwraps), node
    ), False


def _in_place(b: Builder, name: str, old: ir.Expr, value: ir.Expr) -> None:
    if isinstance(old.type, Array) and name in elementwise.OF_OPERATOR:
        elementwise.update_in_place(b, elementwise.OF_OPERATOR[name], old, old, value)
        return
    are_lists = {type(one) for one in examples_of(old.type)} == {list}
    is_sequence = all(type(one) in (list, tuple) for one in examples_of(value.type))
    if not (name == "add" and are_lists and is_sequence):
        raise Unsupported("that operator in place")
    b.do(apply("extend", *all_boxed(b, old, value)))
