"""Statements other than assignments."""

import ast
from collections.abc import Callable

from synapshot.drafting.build import assigning, conditions, iterating, paths
from synapshot.drafting.build.builder import Builder, Consumer, builds
from synapshot.drafting.build.values import const
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import BOOL


@builds(ast.Pass, ast.Global, ast.Nonlocal)
def nothing(b: Builder, node: ast.stmt) -> None:
    pass


@builds(ast.Expr)
def expression(b: Builder, node: ast.Expr) -> None:
    if isinstance(node.value, ast.Yield) and b.scope.on_yield:
        b.scope.on_yield(b.expr(node.value.value) if node.value.value else const(None))
    elif not isinstance(node.value, ast.Constant):
        value = b.expr(node.value)
        is_cast = isinstance(value, ir.Apply) and value.operation == "cast"
        b.do(vars(value)["operands"][0] if is_cast else value)


@builds(ast.If)
def if_(b: Builder, node: ast.If) -> None:
    test = conditions.condition(b, node.test)
    paths.branch(b, test, lambda: b.block(node.body), lambda: b.block(node.orelse))


@builds(ast.Return)
def return_(b: Builder, node: ast.Return) -> None:
    b.on_return(b.expr(node.value) if node.value else const(None))


@builds(ast.Raise)
def raise_(b: Builder, node: ast.Raise) -> None:
    b.end(ir.Leave("a `raise`", b.at, b.seen(node).hits, raises=True))


@builds(ast.Break, ast.Continue)
def jump(b: Builder, node: ast.stmt) -> None:
    b.jumps[type(node)]()


def _with_else(b: Builder, node: ast.For | ast.While, build: Callable[..., object]) -> None:
    if not node.orelse:
        build(lambda: None)
        return
    ran_out = b.assign(b.fresh("ran_out"), const(True))
    build(lambda: b.assign(ran_out.name, const(False)))
    if b.is_reached:
        paths.when(b, ir.Var(ran_out.name, BOOL), lambda: b.block(node.orelse))


@builds(ast.For)
def for_(b: Builder, node: ast.For) -> None:
    def each(item: ir.Expr) -> None:
        assigning.assign(b, node.target, item)
        b.block(node.body)

    counter = iterating.counter_for(b, node.target)
    _with_else(
        b, node, lambda leave: iterating.iterate(b, node.iter, Consumer(each, counter, leave))
    )


def while_turn(b: Builder, node: ast.While) -> None:
    is_over = conditions.negated(conditions.condition(b, node.test))
    paths.when(b, is_over, lambda: paths.jump(b, b.loops[-1], ir.Break))
    b.block(node.body)


@builds(ast.While)
def while_(b: Builder, node: ast.While) -> None:
    _with_else(
        b, node, lambda on_break: paths.loop(b, None, None, lambda: while_turn(b, node), on_break)
    )
