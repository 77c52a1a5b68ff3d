"""A generator's body is built in place, with the turn of the loop that takes it at each `yield`."""

import ast
import inspect

from synapshot.drafting.build import names, paths
from synapshot.drafting.build.builder import Builder, Jump, Scope
from synapshot.drafting.build.callees import Callee, Keywords
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, held
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.observe.observer import local_names
from synapshot.drafting.observe.traces import Trace
from synapshot.project import flow


def inline(
    b: Builder, trace: Trace, callee: Callee, values: Keywords, cells: Keywords, node: ast.AST
) -> ir.Expr:
    name, consumer = callee.function.__name__, b.consumers.get(node)
    if not consumer or not inspect.isgeneratorfunction(callee.function):
        raise Unsupported(f"the generator `{name}`, outside a loop")
    if trace in b.generators:
        raise Unsupported(f"the generator `{name}`, which calls itself")
    if callee.copied.keys() & flow.assigned(b.statement_node):
        raise Unsupported(f"the generator `{name}`, whose loop assigns a variable that it reads")
    own = local_names(trace.node) | values.keys()
    scope = Scope(trace, own, fixed=dict(callee.fixed), is_lasting=False)
    scope.names = {one: b.fresh(one, is_users=True) for one in sorted(own)}
    for one, value in values.items():
        b.assign(scope.names[one], value)
    scope.cells = {one: held(b, cell, f"{one}_cell") for one, cell in cells.items()}
    consumer.prepared()
    outer = {"on_return": b.on_return, "catching": b.catching, "generators": b.generators}
    taker = b.scope

    def whole(leave: Jump) -> None:
        def stop() -> None:
            consumer.on_break()
            leave()

        def on_return(value: ir.Expr) -> None:
            b.do(value)
            leave()

        def turn(item: ir.Expr, go_on: Jump) -> None:
            with b.having(jumps={ast.Break: stop, ast.Continue: go_on}, **outer), b.within(taker):
                consumer.each(item)

        scope.on_yield = lambda item: paths.escapable(b, lambda go_on: turn(item, go_on))
        inlined, generators = {*b.inlined, *scope.names.values()}, [*b.generators, trace]
        with (
            b.having(on_return=on_return, catching={}, inlined=inlined, generators=generators),
            b.within(scope),
        ):
            names.share(b, scope)
            b.block(trace.node.body)

    paths.escapable(b, whole)
    return const(None)
