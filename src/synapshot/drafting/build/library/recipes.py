"""Library functions that are written in plain Python, and compiled as the user's helpers are.

    @recipe("numpy.diff")
    def diff(a: Vector, /) -> Any:
        return a[1:] - a[:-1]

A parameter's annotation says what it takes. An `assert` is a guard. A constant argument stays a
constant, so a branch on it, or on `ndim`, is taken as the recipe is built. A recipe serves only
where the kernel can do all of it. Otherwise Python makes the call itself.
"""

import ast
import builtins
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from synapshot.drafting.build import helpers, numbers
from synapshot.drafting.build.builder import Builder, Scope
from synapshot.drafting.build.library.converting import as_array
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import as_index, const, converted
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import FLOAT, MIXABLE, Array, Object, examples_of
from synapshot.drafting.observe.observer import local_names
from synapshot.drafting.observe.traces import Trace
from synapshot.project import flow

F = TypeVar("F", bound=Callable[..., Any])
Taker = Callable[[Builder, ir.Expr], ir.Expr]  # makes an argument what a parameter takes


def arrays(ndim: int = 0, dtype: str = "", is_written: bool = False) -> Taker:
    """`dtype` is a pattern. A list of numbers will do, unless the recipe writes to it."""

    def take(b: Builder, value: ir.Expr) -> ir.Expr:
        made = value if is_written else as_array(b, value)
        kind = made.type
        if not isinstance(kind, Array) or ndim not in (0, kind.ndim):
            raise Unsupported("an array with other axes")
        if not re.search(dtype, kind.dtype):
            raise Unsupported("an array of another dtype")
        return made

    return take


def _count(_: Builder, value: ir.Expr) -> ir.Expr:
    return as_index(value)


def _scalar(_: Builder, value: ir.Expr) -> ir.Expr:
    numbers.kinds_of(value)
    return value


def _real(_: Builder, value: ir.Expr) -> ir.Expr:
    if not numbers.kinds_of(value)[0].kinds <= MIXABLE:
        raise Unsupported("a narrow number")
    return converted(value, FLOAT)


def _option(_: Builder, value: ir.Expr) -> ir.Expr:
    if not isinstance(value, ir.Const) or type(value.value) not in (int, type(None)):
        raise Unsupported("an option that is not a constant")
    return value


def _items(_: Builder, value: ir.Expr) -> ir.Expr:
    is_vector = isinstance(value.type, Array) and value.type.ndim == 1
    kinds = {type(one) for one in examples_of(value.type)}
    if not (is_vector or (isinstance(value.type, Object) and kinds and kinds <= {list, tuple})):
        raise Unsupported("something other than a list, a tuple or a vector")
    return value


def _list(b: Builder, value: ir.Expr) -> ir.Expr:
    if {type(one) for one in examples_of(value.type)} != {list}:
        raise Unsupported("something other than a list")
    helpers.expect(b, value := b.pin(value, "items"), "list")
    return value


Vector = Annotated[Any, arrays(1)]
Matrix = Annotated[Any, arrays(2)]
Floats = Annotated[Any, arrays(dtype="float64")]
Indices = Annotated[Any, arrays(1, "int")]
Count = Annotated[Any, _count]
Scalar = Annotated[Any, _scalar]
Real = Annotated[Any, _real]
Option = Annotated[Any, _option]  # an integer or None, written in the call
Items = Annotated[Any, _items]
List = Annotated[Any, _list]


def recipe(*paths: str, **callees: Any) -> Callable[[F], F]:
    """`callees` are library functions for its keyword parameters, which no caller passes."""

    def register(function: F) -> F:
        own = inspect.signature(function).parameters.values()
        parameters = [one for one in own if one.name not in callees]
        named = {name: ir.Global(name, Object((one,))) for name, one in callees.items()}
        builder = inspect.Parameter("builder", inspect.Parameter.POSITIONAL_ONLY)
        entry: Any = functools.partial(_call, function, **named)
        entry.__signature__ = inspect.Signature([builder, *parameters])
        library(*paths)(entry)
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
    caller: Builder, function: Any, variables: helpers.Keywords, constants: dict[str, Any]
) -> ir.Function:
    """What it assumes and stores is its own affair, so it has a program to itself."""
    own = dataclasses.replace(caller.program, stored={}, widths={}, parameters={}, assumes={})
    trace = Trace(function, _source(function), own.observer, None)
    scope = Scope(trace, local_names(trace.node) - constants.keys())
    namespace = vars(builtins) | function.__globals__
    for name in flow.reads(ast.Module(trace.node.body, [])) - scope.locals:
        scope.fixed[name] = constants.get(name) or ir.Global(name, Object((namespace.get(name),)))
    helper = helpers.built(own, scope, variables, {})
    nodes = list(ir.walk(*helper.body))
    if not any(isinstance(node, ir.Return) for node in nodes) or any(map(_needs_python, nodes)):
        raise Unsupported("arguments that its recipe lacks")
    return helper


def _needs_python(node: ir.Node) -> bool:
    is_guard = isinstance(node, ir.Leave) and node.raises
    return isinstance(node, ir.Python | ir.Global | ir.Leave) and not is_guard


@functools.cache
def _source(function: Any) -> ast.FunctionDef:
    lines, first = inspect.getsourcelines(function)
    (definition,) = ast.increment_lineno(ast.parse("".join(lines)), first - 1).body
    assert isinstance(definition, ast.FunctionDef)
    return definition
