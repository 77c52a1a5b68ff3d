"""Library functions that are written in plain Python, and compiled as the user's helpers are.

    @recipe("numpy.diff")
    def diff(a: Vector, /) -> Any:
        return a[1:] - a[:-1]

A parameter's annotation says what it takes. An `assert` is a guard. A constant argument stays a
constant, so a branch on it, or on `ndim`, is taken as the recipe is built. A recipe serves only
where the kernel can do all of it. Otherwise Python makes the call itself. Recipes can call each
other, a `primitive`, and a function that the user has given them.
"""

import ast
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from synapshot.drafting.build import helpers, names
from synapshot.drafting.build.builder import Builder, Scope
from synapshot.drafting.build.callees import Keywords
from synapshot.drafting.build.library.registry import library, own_path
from synapshot.drafting.build.program import Program, Unsupported
from synapshot.drafting.build.values import (
    boxed,
    const,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    Object,
)
from synapshot.drafting.observe.observer import local_names
from synapshot.drafting.observe.traces import Trace
from synapshot.drafting.runtime import solvers
from synapshot.project import flow

F = TypeVar("F", bound=Callable[..., Any])


def recipe(*paths: str, **callees: Any) -> Callable[[F], F]:
    """`callees` are library functions for its keyword parameters, which no caller passes."""

    def register(function: F) -> F:
        own = inspect.signature(function).parameters.values()
        parameters = [one for one in own if one.name not in callees]
        named = {name: ir.Global(one.__name__, Object((one,))) for name, one in callees.items()}
        builder = inspect.Parameter("builder", inspect.Parameter.POSITIONAL_ONLY)
        entry: Any = functools.partial(_call, function, **named)
        entry.__signature__ = inspect.Signature([builder, *parameters])
        library(*paths, own_path(function))(entry)
        return function

    return register


def primitive(operation: str) -> Callable[[F], F]:
    """An operation that recipes call by a function, which is what it means in Python."""

    def register(function: F) -> F:
        parameters = inspect.signature(function).parameters.values()

        @library(own_path(function))
        def build(b: Builder, *args: ir.Expr) -> ir.Expr:
            pairs = zip(parameters, b.pinned(*args), strict=True)
            taken = [(one.annotation, _taken(b, one, value)) for one, value in pairs]
            return apply(operation, *(x if kind is bool else boxed(b, x) for kind, x in taken))

        return function

    return register


def _call(function: Any, caller: Builder, /, *args: ir.Expr, **keywords: ir.Expr) -> ir.Expr:
    signature = inspect.signature(function)
    passed = signature.bind(*args, **keywords).arguments
    parts = [
        functools.partial(_taken, caller, parameter, passed.get(name))
        for name, parameter in signature.parameters.items()
    ]
    given = dict(zip(signature.parameters, caller.in_order(parts), strict=True))
    constants = {name: one for name, one in given.items() if isinstance(one, ir.Const | ir.Global)}
    variables = {name: one for name, one in given.items() if name not in constants}
    helper = _built(caller, function, variables, constants)
    return ir.Call(helper, tuple(variables.values()), helper.type)


def _taken(b: Builder, parameter: inspect.Parameter, value: ir.Expr | None) -> ir.Expr:
    if value is None:
        return const(parameter.default)
    for take in getattr(parameter.annotation, "__metadata__", ()):
        value = take(b, value)
    return value


def _built(
    caller: Builder, function: Any, variables: Keywords, constants: dict[str, Any]
) -> ir.Function:
    program, own = caller.program, caller.scope.trace
    origin = own.origin if caller.is_recipe else caller.call_node and caller.seen(caller.call_node)
    kinds = {name: one.type for name, one in variables.items()}
    key = function, origin, *constants.items(), *map(helpers.likeness_of, kinds.values())
    if key in program.helpers:
        return program.helpers[key]
    if key in program.open_recipes:
        raise Unsupported("arguments for which its recipe needs itself")
    trace = Trace(function, _source(function), program.observer, None)
    trace.origin = origin or caller.seen(caller.indirect(None))
    assigned = flow.assigned(*trace.node.body)
    scope = Scope(trace, local_names(trace.node) - (constants.keys() - assigned))
    for name in flow.reads(ast.Module(trace.node.body, [])) - scope.locals:
        scope.fixed[name] = constants.get(name) or _global(program, function, name)
    b = Builder(program, scope, is_recipe=True)
    b.called_at = caller.called_at or caller.at
    parameters = helpers.declare(b, kinds, set())
    for name in sorted(assigned & constants.keys()):
        b.assign(names.variable(b, scope, name), constants[name])
    program.open_recipes.add(key)
    try:
        helper = helpers.built(b, list(parameters.values()))
    finally:
        program.open_recipes.remove(key)
    nodes = list(ir.walk(*helper.body))
    if not any(isinstance(node, ir.Return) for node in nodes) or any(map(_needs_python, nodes)):
        raise Unsupported("arguments that its recipe lacks")
    program.helpers[key] = helper
    return helper


def _global(program: Program, function: Any, name: str) -> ir.Expr:
    if name not in function.__globals__:
        return program.named(f"builtins.{name}")
    found = function.__globals__[name]
    if type(found) in (int, float):
        return const(found)
    if found is solvers:
        return ir.Global(f"{program.modules.runtime}.solvers", Object((found,)))
    return ir.Global(
        program.modules.of(found) if inspect.ismodule(found) else name, Object((found,))
    )


def _needs_python(node: ir.Node) -> bool:
    """For more than what the runtime does for solvers."""
    if isinstance(node, ir.Python):
        return ".solvers." not in node.source
    return isinstance(node, ir.Leave) and not node.raises


@functools.cache
def _source(function: Any) -> ast.FunctionDef:
    lines, first = inspect.getsourcelines(function)
    (definition,) = ast.increment_lineno(ast.parse("".join(lines)), first - 1).body
    assert isinstance(definition, ast.FunctionDef)
    return definition


def assume_scipy(b: Builder) -> None:
    """A recipe has been held to the release that is installed now, and to no other."""
    scipy = sys.modules["scipy"]
    b.program.assumes[f"{b.program.modules.of(scipy)}.__version__"] = f"== {scipy.__version__!r}"
