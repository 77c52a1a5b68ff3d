"""Constants, tuples, lists, dicts and f-strings that are written out."""

import ast
import copy
from collections.abc import Sequence

from synapshot.drafting.analyses import effects
from synapshot.drafting.build import names, python
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, const, items_of, require, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array, Number, Object, Tuple, examples_of


@builds(ast.Constant)
def constant(b: Builder, node: ast.Constant) -> ir.Expr:
    made = const(node.value)
    is_held = not isinstance(made.type, Object) or node.value is None
    if is_held or (isinstance(node.value, str) and _is_utf8(node.value)):
        return made
    return python.evaluated(b, ast.Constant(node.value), [], None, result=made.type)


def _is_utf8(text: str) -> bool:
    return not any("\ud800" <= letter <= "\udfff" for letter in text)


def spread(b: Builder, nodes: list[ast.expr], after: Sequence[ast.expr] = ()) -> list[ir.Expr]:
    """Their values, with each `*items` spelt out, and then those that come `after`."""
    inner = [node.value if isinstance(node, ast.Starred) else node for node in nodes]
    values = b.in_order([*inner, *after])
    if not any(isinstance(node, ast.Starred) for node in nodes):
        return values
    made: list[ir.Expr] = []
    for node, value in zip([*nodes, *after], b.pinned(*values), strict=True):
        if not isinstance(node, ast.Starred):
            made.append(value)
        elif isinstance(value.type, Tuple):
            made += items_of(b, value)
        else:
            made += b.pinned(*unpacked(b, value, _usual_length(b, node.value, value)))
    return made


def _usual_length(b: Builder, node: ast.expr, value: ir.Expr) -> int:
    lengths = {len(one) if hasattr(one, "__len__") else -1 for one in b.examples(node, value)}
    if len(lengths) != 1 or not 0 <= min(lengths) <= 16:
        raise Unsupported("`*` on something of varying length")
    return lengths.pop()


def unpacked(b: Builder, value: ir.Expr, count: int) -> list[ir.Expr]:
    """Its items, which must be so many."""
    if isinstance(value.type, Tuple):
        if len(value.type.items) != count:
            raise Unsupported("unpacking another number of values")
        return items_of(b, value)
    whole = b.pin(value, "items")
    if isinstance(whole.type, Array):
        require(b, apply("eq", apply("len", whole), const(count)))
        return [apply("subscript", whole, const(n), option="i") for n in range(count)]
    examples = [one for one in examples_of(whole.type) if one is not None]
    if not all(type(one) in (list, tuple) for one in examples):
        if any(isinstance(one, tuple) and hasattr(one, "_fields") for one in examples):
            raise Unsupported("unpacking a named tuple")
        whole, examples = b.pin(python.evaluated(b, "tuple(_0)", [whole], None), "items"), []
    require(b, apply("eq", apply("count", whole), const(count)))
    fitting = [one for one in examples if len(one) == count]
    return [
        with_examples(apply("item", whole, const(n)), [one[n] for one in fitting])
        for n in range(count)
    ]


@builds(ast.Tuple)
def tuple_(b: Builder, node: ast.Tuple) -> ir.Expr:
    items = spread(b, node.elts)
    return apply("pack", *items) if items else apply("new_tuple")


@builds(ast.List)
def list_(b: Builder, node: ast.List) -> ir.Expr:
    items = spread(b, node.elts)
    example = [(examples_of(item.type) or (None,))[0] for item in items]
    made = apply("new_list", *all_boxed(b, *items))
    return with_examples(made, [*b.seen(node).samples.values, example])


@builds(ast.Dict)
def dict_(b: Builder, node: ast.Dict) -> ir.Expr:
    keys = [key for key in node.keys if key]
    if len(keys) < len(node.keys):
        raise Unsupported("`**` in a dict")
    values = b.in_order([part for pair in zip(keys, node.values, strict=True) for part in pair])
    made = b.pin(with_examples(apply("new_dict"), b.seen(node).samples.values or [{}]), "entries")
    for key, value in zip(values[::2], values[1::2], strict=True):
        b.do(apply("set_item", made, *all_boxed(b, key, value)))
    return made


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
