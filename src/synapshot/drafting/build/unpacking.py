"""Taking the items of something whose length is known."""

import ast

from synapshot.drafting.build import python
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    const,
    items_of,
    narrowed,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.meanings import has_members_of_its_own
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array, Tuple, examples_of

_MOST_SPREAD = 32


def all_items(b: Builder, value: ir.Expr, node: ast.AST | None) -> list[ir.Expr]:
    """Of something that always has the same length."""
    if isinstance(value.type, Tuple):
        return items_of(b, value)
    examples = b.examples(node, value) if node else examples_of(value.type)
    lengths = {len(one) if hasattr(one, "__len__") else -1 for one in examples}
    if len(lengths) != 1 or not 0 <= min(lengths) <= _MOST_SPREAD:
        raise Unsupported("`*` on something of varying length")
    items = unpacked(b, value, lengths.pop())
    return b.pinned(*(narrowed(b, one, None) for one in items))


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
    examples = present(whole)
    if not all(type(one) in (list, tuple) for one in examples):
        if all(map(has_members_of_its_own, examples)):
            whole, examples = b.pin(apply("members", whole), "items"), list(map(tuple, examples))
        else:
            whole, examples = b.pin(python.evaluated(b, "tuple(_0)", [whole], None), "items"), []
    require(b, apply("eq", apply("count", whole), const(count)))
    fitting = [one for one in examples if len(one) == count]
    return [
        with_examples(apply("item", whole, const(n)), [one[n] for one in fitting])
        for n in range(count)
    ]
