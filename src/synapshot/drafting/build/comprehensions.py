"""Comprehensions and generator expressions, as loops."""

import ast
from collections.abc import Callable
from typing import Any

from synapshot.drafting.build import assigning, conditions, displays, iterating, paths, python
from synapshot.drafting.build.builder import Builder, Consumer, Jump, Scope, builds
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import examples_of
from synapshot.project import flow


def _through(b: Builder, node: Any, innermost: Callable[[], None], taker: Consumer) -> None:
    """A `break` in the innermost loop leaves all of them."""
    outer = b.scope
    own = flow.assigned(*(part.target for part in node.generators))
    scope = Scope(outer.trace, own, fixed=outer.fixed, parent=outer, is_lasting=False)
    scope.names = {name: b.fresh(name, is_users=True) for name in sorted(own)}

    def level(parts: list[ast.comprehension], leave: Jump | None) -> None:
        part, *later = parts

        def passed(tests: list[ast.expr]) -> None:
            if tests:
                paths.when(b, conditions.condition(b, tests[0]), lambda: passed(tests[1:]))
            elif later:
                level(later, leave or b.jumps[ast.Break])
            else:
                with b.having(jumps=b.jumps | ({ast.Break: leave} if leave else {})):
                    innermost()

        def each(item: ir.Expr) -> None:
            with b.within(scope):
                assigning.assign(b, part.target, item)
                passed(part.ifs)

        counter = scope.names[part.target.id] if isinstance(part.target, ast.Name) else ""
        outermost = Consumer(each, counter, taker.on_break, taker.prepared)
        iterating.iterate(b, part.iter, Consumer(each, counter) if leave else outermost)

    if any(part.is_async for part in node.generators):
        raise Unsupported("an `async for`")
    level(node.generators, None)


def items_of(b: Builder, node: Any, consumer: Consumer) -> None:
    outer = b.scope

    def give() -> None:
        item = b.expr(node.elt)
        with b.within(outer):
            consumer.each(item)

    _through(b, node, give, consumer)


def _require_end(b: Builder) -> None:
    if not b.is_reached:
        raise Unsupported("a comprehension that never ends")


@builds(ast.ListComp, ast.SetComp)
def listed(b: Builder, node: ast.ListComp | ast.SetComp) -> ir.Expr:
    items, examples = b.pin(apply("new_list"), "items"), list[Any]()

    def append(item: ir.Expr) -> None:
        examples.extend(examples_of(item.type))
        b.do(apply("append", items, *all_boxed(b, item)))

    items_of(b, node, Consumer(append))
    _require_end(b)
    if isinstance(node, ast.SetComp):
        return python.evaluated(b, "{*_0}", [items], node)
    return with_examples(items, b.seen(node).samples.values or [examples])


@builds(ast.DictComp)
def mapped(b: Builder, node: ast.DictComp) -> ir.Expr:
    entries = b.pin(apply("new_dict"), "entries")

    def add() -> None:
        displays.enter(b, entries, *b.in_order([node.key, node.value]))

    _through(b, node, add, Consumer(b.do))
    _require_end(b)
    return with_examples(entries, b.seen(node).samples.values or [{}])
