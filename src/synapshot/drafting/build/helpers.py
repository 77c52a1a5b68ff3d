"""Calls of the user's own functions. Each becomes a helper, for the types that it is given."""

import ast
import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from synapshot.drafting.build import arguments, closures, generators, names, subscripts
from synapshot.drafting.build.builder import Builder, Scope, Types, flattened
from synapshot.drafting.build.callees import Callee, Given, Keywords
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, widened, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    Array,
    Number,
    Object,
    Type,
    examples_of,
    join,
    likeness,
    of_values,
)
from synapshot.drafting.observe.observer import local_names
from synapshot.drafting.observe.traces import Trace
from synapshot.project import flow

_MOST_ROUNDS = 6


@dataclass
class _Recursion:
    """What the calls that a helper makes of itself assume. It is built until that holds."""

    parameters: Types
    result: Type | None = None
    label: str = ""


def call(b: Builder, callee: Callee, given: Given, node: ast.AST) -> ir.Expr:
    function, program = callee.function, b.program
    if not (trace := b.seen(node).callee(function)):
        raise Unsupported(f"`{function.__name__}`, which has no source")
    values = arguments.bound(b, trace, callee, given) | callee.copied
    cells = arguments.cells_of(b, callee)
    if inspect.isgeneratorfunction(function) or node in b.consumers:
        return generators.inline(b, trace, callee, values, cells, node)
    if trace in program.recursions:
        return _recur(b, trace, values | cells, node)
    helper, passed = _helper(b, trace, callee, values, cells)
    if not any(isinstance(one, ir.Return) for one in ir.walk(*helper.body)):
        leaves = [one for one in ir.walk(*helper.body) if isinstance(one, ir.Leave)]
        raise Unsupported(leaves[-1].reason if leaves else "a function that never returns")
    return ir.Call(helper, _fitted(b, passed, [one.type for one in helper.parameters]), helper.type)


def _fitted(b: Builder, values: Sequence[ir.Expr], kinds: Sequence[Type]) -> tuple[ir.Expr, ...]:
    pairs = zip(values, kinds, strict=True)
    return tuple(b.in_order([functools.partial(widened, b, *pair) for pair in pairs]))


def _helper(
    b: Builder, trace: Trace, callee: Callee, values: Keywords, cells: Keywords
) -> tuple[ir.Function, list[ir.Expr]]:
    """With the values to pass. An option or a function that is written in the call is built in."""
    program, assigned = b.program, flow.assigned(*trace.node.body)
    assigned |= closures.needing_cells(trace.node.body)
    fixed = {name: one for name, one in values.items() if _is_option(one) and name not in assigned}
    everything = values | cells
    kinds = {name: one.type for name, one in everything.items()}
    key = trace, *fixed.items(), *map(likeness_of, kinds.values())
    if key not in program.helpers:
        known, recursion = dict(program.helpers), _Recursion(kinds)
        program.recursions[trace] = recursion
        try:
            helper = _built_with(b, trace, callee, kinds, fixed, cells)
            if recursion.label:
                helper = _settled(b, trace, callee, cells, known)
        finally:
            del program.recursions[trace]
        program.helpers[key] = dataclasses.replace(helper, label=recursion.label)
    helper = program.helpers[key]
    return helper, [one for name, one in everything.items() if helper.label or name not in fixed]


def likeness_of(kind: Type) -> Any:
    """Arguments with the same one need the same helper."""
    if not isinstance(kind, Object):
        return kind, *map(likeness_of, getattr(kind, "items", ()))
    inside = subscripts.items_in(one for one in kind.examples if type(one) in (list, tuple, dict))
    return kind, frozenset(map(likeness, kind.examples)), frozenset(map(likeness, inside))


def _settled(
    b: Builder, trace: Trace, callee: Callee, cells: Keywords, known: dict[Any, ir.Function]
) -> ir.Function:
    """The helpers that call it have assumed its types, so only those `known` before it are kept."""
    recursion = b.program.recursions[trace]
    try:
        for _ in range(_MOST_ROUNDS):
            b.program.helpers, assumed = dict(known), dataclasses.replace(recursion)
            helper = _built_with(b, trace, callee, assumed.parameters, {}, cells)
            if recursion == assumed:
                return helper
    finally:
        b.program.helpers = known
    raise Unsupported("a recursion whose types keep changing")


def _is_option(value: ir.Expr) -> bool:
    is_word = ir.is_constant(value, str, bool, type(None))
    return is_word or isinstance(value, ir.Global)


def _built_with(
    caller: Builder, trace: Trace, callee: Callee, kinds: Types, fixed: Keywords, cells: Keywords
) -> ir.Function:
    own = (local_names(trace.node) | callee.copied.keys()) - fixed.keys()
    b = Builder(caller.program, Scope(trace, own, fixed=callee.fixed | fixed))
    recursion = b.program.recursions[trace]

    def result(returned: Type) -> Type:
        if recursion.result:
            recursion.result = _nameable(join(recursion.result, returned))
        return recursion.result or returned

    variables = {name: kind for name, kind in kinds.items() if name not in fixed}
    parameters = declare(b, variables, set(cells))
    b.scope.fixed |= callee.itself(parameters | fixed)
    return built(b, list(parameters.values()), result)


def _nameable(kind: Type) -> Type:
    """A draft says what a recursive helper returns."""
    return kind if isinstance(kind, Number | Array) else Object(examples_of(kind))


def _recur(b: Builder, trace: Trace, values: Keywords, node: ast.AST) -> ir.Expr:
    recursion = b.program.recursions[trace]
    if not recursion.label:
        b.program.labels += 1
        recursion.label = f"{trace.node.name} {b.program.labels}"
        seen = b.seen(node).samples.values
        recursion.result = _nameable(of_values(seen)) if seen else const(0).type
    recursion.parameters = {
        name: join(kind, values[name].type) for name, kind in recursion.parameters.items()
    }
    operands = b.pinned(*_fitted(b, list(values.values()), list(recursion.parameters.values())))
    cycle = list(b.program.recursions)
    frames = const(sum(map(_frames, cycle[cycle.index(trace) :])))
    b.do(apply("descend", frames))
    result = b.pin(apply("recur", *operands, option=(recursion.label, recursion.result)), "result")
    b.do(apply("ascend", frames))
    return with_examples(result, [*b.seen(node).samples.values, *examples_of(result.type)])


def _frames(trace: Trace) -> int:
    """The most that Python counts for one call, towards its limit."""
    inner = sum(isinstance(node, flow.COMPREHENSION) for node in ast.walk(trace.node))
    return 2 + 2 * min(inner, 2)


def declare(b: Builder, kinds: Types, cells: set[str]) -> dict[str, Any]:
    """A helper's parameters. Those that are `cells` are for its closure's variables."""
    parameters = {}
    for name, kind in kinds.items():
        if name in cells:
            b.scope.cells[name] = parameters[name] = ir.Var(b.fresh(f"{name}_cell"), kind)
        else:
            parameters[name] = ir.Var(names.variable(b, b.scope, name), kind)
        b.types[parameters[name].name] = kind
    return parameters


def built(
    b: Builder, parameters: list[ir.Var], result: Callable[[Type], Type] = lambda kind: kind
) -> ir.Function:
    """`result` may widen the type that it returns."""
    at, trace, returns = b.at, b.scope.trace, list[tuple[Any, ir.Expr]]()

    def on_return(value: ir.Expr) -> None:
        returns.append((b.edge(), value))
        b.is_reached = False

    b.on_return = on_return
    names.share(b, b.scope)
    b.block(trace.node.body)
    if b.is_reached:
        on_return(const(None))
    reached = [(edge, value) for edge, value in returns if _is_within(edge, b.statements)]
    kind = result(functools.reduce(join, [value.type for _, value in reached] or [Object()]))
    for edge, value in reached:
        b.types = edge.types
        with b.aside() as statements:
            b.emit(ir.Return(widened(b, value, kind), edge.at))
        edge.statements += statements
    name = trace.function.__name__.strip("<>")
    doc = ast.get_docstring(trace.node) or ""
    return ir.Function(name, tuple(parameters), flattened(b.statements), kind, at, doc)


def _is_within(edge: Any, statements: Sequence[Any]) -> bool:
    """A loop's body is built several times, and only the last stays."""
    inner = (getattr(one, part, ()) for one in statements for part in ("body", "otherwise"))
    return any(one is edge for one in statements) or any(_is_within(edge, block) for block in inner)
