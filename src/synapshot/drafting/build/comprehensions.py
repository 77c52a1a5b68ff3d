"""Comprehensions, and `sum`, `any`, `all`, `min` and `max` of them, as loops."""

import ast
from collections.abc import Callable
from typing import Any

from synapshot.drafting.build import assigning, iterating, numbers, operators, paths, python
from synapshot.drafting.build.builder import Builder, Scope, builds
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, const, narrowed, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import BOOL, MIXABLE, Number, Object, examples_of
from synapshot.project import flow

REDUCING = ("sum", "any", "all")


def _through(b: Builder, node: Any, innermost: Callable[[], None]) -> None:
    outer = b.scope
    own = flow.assigned(*(part.target for part in node.generators))
    scope = Scope(outer.trace, own, fixed=outer.fixed, parent=outer, is_lasting=False)
    scope.names = {name: b.fresh(name, is_users=True) for name in sorted(own)}

    def level(parts: list[ast.comprehension]) -> None:
        part, *later = parts

        def passed(tests: list[ast.expr]) -> None:
            if tests:
                test = operators.condition(b, tests[0])
                paths.branch(b, test, lambda: passed(tests[1:]), lambda: None)
            elif later:
                level(later)
            else:
                innermost()

        def each(item: ir.Expr) -> None:
            assigning.assign(b, part.target, item)
            passed(part.ifs)

        def enter() -> None:
            b.scope = scope

        iterating.iterate(b, part.iter, each, part.target, prepared=enter)

    if any(part.is_async for part in node.generators):
        raise Unsupported("an `async for`")
    with b.within(outer):
        level(node.generators)
    if not b.is_reached:
        raise Unsupported("a comprehension that never ends")


@builds(ast.ListComp, ast.SetComp)
def listed(b: Builder, node: ast.ListComp | ast.SetComp) -> ir.Expr:
    items, examples = b.pin(apply("new_list"), "items"), list[Any]()

    def append() -> None:
        item = b.expr(node.elt)
        examples.extend(examples_of(item.type))
        b.do(apply("append", items, *all_boxed(b, item)))

    _through(b, node, append)
    if isinstance(node, ast.SetComp):
        return python.evaluated(b, "{*_0}", [items], node)
    return with_examples(items, [*b.seen(node).samples.values, examples])


@builds(ast.DictComp)
def mapped(b: Builder, node: ast.DictComp) -> ir.Expr:
    entries = b.pin(apply("new_dict"), "entries")

    def add() -> None:
        b.do(apply("set_item", entries, *all_boxed(b, *b.in_order([node.key, node.value]))))

    _through(b, node, add)
    return with_examples(entries, b.seen(node).samples.values or [{}])


def reduced(b: Builder, name: str, call: ast.Call) -> ir.Expr:
    if len(call.args) != 1 or call.keywords or isinstance(call.args[0], ast.Starred):
        raise Unsupported("more than one argument")
    node, total = call.args[0], b.fresh("total" if name == "sum" else f"is_{name}")
    is_lazy = isinstance(node, ast.GeneratorExp)

    def go_through(each: Callable[[ir.Expr], None]) -> None:
        if isinstance(node, ast.GeneratorExp) or (isinstance(node, ast.ListComp) and name == "sum"):
            _through(b, node, lambda: each(b.expr(node.elt)))
        else:
            iterating.iterate(b, node, lambda item: each(narrowed(b, item, None)), call)

    if name == "sum":
        return _summed(b, total, go_through)
    if is_lazy and len(vars(node)["generators"]) > 1:
        raise Unsupported("`any` or `all` of nested loops")
    b.assign(total, const(name == "all"))

    def decide() -> None:
        b.assign(total, const(name == "any"))
        paths.jump(b, ir.Break)

    def look_at(item: ir.Expr) -> None:
        test = operators.truth_of(b, item)
        paths.branch(b, test if name == "any" else operators.negated(test), decide, lambda: None)

    go_through(look_at)
    return ir.Var(total, BOOL)


def _summed(b: Builder, total: str, go_through: Callable[..., None]) -> ir.Expr:
    """From Python 3.12, `sum` keeps what rounding its own floats has lost, and adds that last."""
    error, is_compensated = b.fresh("error"), [False]
    b.assign(total, const(0))
    b.emit(ir.Assign(error, const(0.0), b.at, is_conversion=True))
    b.types[error] = const(0.0).type

    def add(item: ir.Expr) -> None:
        so_far, lost = ir.Var(total, b.types[total]), ir.Var(error, b.types[error])
        if not isinstance(item.type, Number) or not item.type.kinds <= MIXABLE:
            raise Unsupported("a sum of other things than plain numbers")
        if "float" in item.type.kinds:
            item, is_compensated[0] = b.pin(item, "term"), True
            b.assign(error, apply("sum_error", so_far, item, lost))
        b.assign(total, numbers.operate("add", so_far, item))

    go_through(add)
    result = ir.Var(total, b.types[total])
    if isinstance(result.type, Object) or not is_compensated[0]:
        return result
    return apply("sum_result", result, ir.Var(error, b.types[error]))
