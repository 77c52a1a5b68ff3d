"""Constants, tuples, lists, dicts and f-strings that are written out."""

import ast
import copy
import functools
from collections.abc import Sequence
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.build import consumers, names, python, unpacking
from synapshot.drafting.build.builder import Builder, builds, flattened
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    as_written,
    present,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import WRITES, apply
from synapshot.drafting.ir.types import Number, Object, examples_of


@builds(ast.Constant)
def constant(b: Builder, node: ast.Constant) -> ir.Expr:
    made = as_written(b, node, node.value)
    is_held = not isinstance(made.type, Object) or node.value is None
    if is_held or (isinstance(node.value, str) and _is_utf8(node.value)):
        return made
    return python.evaluated(b, ast.Constant(node.value), [], None, result=made.type)


def _is_utf8(text: str) -> bool:
    return not any("\ud800" <= letter <= "\udfff" for letter in text)


def spread(b: Builder, nodes: list[Any], keywords: Sequence[ast.keyword] = ()) -> list[ir.Expr]:
    """Their values, with each `*items` spelt out, and then those of the keywords."""
    parts, is_after_star = list[Any](), False
    for node in [*nodes, *keywords]:
        inner = node.value if isinstance(node, ast.Starred | ast.keyword) else node
        parts.append(functools.partial(_without_writes, b, inner) if is_after_star else inner)
        is_after_star |= isinstance(node, ast.Starred) or getattr(node, "arg", "") is None
    values = b.in_order(parts)
    if not any(isinstance(node, ast.Starred) for node in nodes):
        return values
    made: list[ir.Expr] = []
    for node, value in zip([*nodes, *keywords], b.pinned(*values), strict=True):
        if not isinstance(node, ast.Starred):
            made.append(value)
        else:
            made += unpacking.all_items(b, value, node.value)
    return made


def _without_writes(b: Builder, node: ast.expr) -> ir.Expr:
    """The items before it are taken after it has run, so it must not change them."""
    with b.aside() as statements:
        value = b.expr(node)
    if effects.of(value, *flattened(statements)) & WRITES:
        raise Unsupported("a value after `*` that may change what is unpacked")
    b.emit(*statements)
    return value


@builds(ast.Tuple)
def tuple_(b: Builder, node: ast.Tuple) -> ir.Expr:
    items = spread(b, node.elts)
    return apply("pack", *items) if items else apply("new_tuple")


@builds(ast.List)
def list_(b: Builder, node: ast.List) -> ir.Expr:
    if any(isinstance(one, ast.Starred) for one in node.elts):
        return _joined(b, node)
    items = spread(b, node.elts)
    example = [(examples_of(item.type) or (None,))[0] for item in items]
    made = apply("new_list", *all_boxed(b, *items))
    return with_examples(made, [*b.seen(node).samples.values, example])


def _joined(b: Builder, node: ast.List) -> ir.Expr:
    made = b.pin(apply("new_list"), "items")
    for one in node.elts:
        if isinstance(one, ast.Starred):
            consumers.extend(b, made, one.value)
        else:
            b.do(append(b, made, b.expr(one)))
    return ir.Var(made.name, b.types[made.name])


@builds(ast.Dict)
def dict_(b: Builder, node: ast.Dict) -> ir.Expr:
    made = dict_of(b, [])
    for key, value in zip(node.keys, node.values, strict=True):
        if key:
            enter(b, made, *b.in_order([key, value]))
        else:
            b.do(registry.call(b, "dict.merge", [made, b.expr(value)], {}, None))
    return with_examples(made, b.seen(node).samples.values or [{}])


def dict_of(b: Builder, entries: Sequence[tuple[ir.Const, ir.Expr]]) -> ir.Expr:
    values = b.pinned(*(value for _, value in entries))
    example = {key.value: (present(value) or [None])[0] for key, value in entries}
    made = b.pin(with_examples(apply("new_dict"), [example]), "entries")
    for (key, _), value in zip(entries, values, strict=True):
        enter(b, made, key, value)
    return made


def enter(b: Builder, mapping: ir.Expr, key: ir.Expr, value: ir.Expr) -> None:
    """A display works out the key first, and an assignment the value."""
    key, value = all_boxed(b, key, value)
    if effects.conflict(effects.of(key), effects.of(value)):
        key = b.pin(key, "key")
    b.do(apply("set_item", mapping, key, value))


def append(b: Builder, items: ir.Expr, item: ir.Expr) -> ir.Expr:
    """A list that was not seen with anything in it is inferred to hold such items."""
    known = b.types.get(items.name) if isinstance(items, ir.Var) else None
    if isinstance(known, Object) and not any(one for one in present(items) if type(one) is list):
        example = list(examples_of(item.type))
        b.types[vars(items)["name"]] = with_examples(
            ir.Var("", known), [*known.examples, example]
        ).type
    return apply("append", *all_boxed(b, items, item))


@builds(ast.Set)
def set_(b: Builder, node: ast.Set) -> ir.Expr:
    items = spread(b, node.elts)
    return python.evaluated(b, ast.Set([*map(python.hole, range(len(items)))]), items, node)


@builds(ast.JoinedStr)
def formatted(b: Builder, node: ast.JoinedStr) -> ir.Expr:
    parts: list[ast.expr] = []

    def template(joined: ast.JoinedStr) -> ast.JoinedStr:
        made = ast.JoinedStr([copy.copy(one) for one in joined.values])
        for one in made.values:
            if isinstance(one, ast.FormattedValue):
                parts.append(one.value)
                one.value = python.hole(len(parts) - 1)
                if isinstance(one.format_spec, ast.JoinedStr):
                    one.format_spec = template(one.format_spec)
        return made

    shape = template(node)
    values = b.in_order(parts)
    if effects.changes(*values[1:]) and any(not isinstance(v.type, Number) for v in values):
        raise Unsupported("an f-string whose parts may change each other")
    # Before Python 3.12, not all source can stand in an f-string. So none is merged into it.
    is_source = [python.is_source(one) for one in values]
    values = [b.assign(b.fresh("part"), one) for one in values] if any(is_source) else values
    return python.evaluated(b, shape, values, None, result=Object(("",)))


@builds(ast.NamedExpr)
def walrus(b: Builder, node: ast.NamedExpr) -> ir.Expr:
    value, own = b.expr(node.value), names.own_name(b, node.target.id)
    value = value if own else b.pin(value)
    names.write(b, node.target, value)
    return ir.Var(own, b.types[own]) if own else value
