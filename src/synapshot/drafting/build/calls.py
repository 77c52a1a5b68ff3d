"""Calls: of the user's functions, of those that the table has, and of those that Python makes."""

import ast
import functools
import inspect
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from synapshot.drafting.build import (
    alternatives,
    arguments,
    attributes,
    closures,
    consumers,
    helpers,
    instances,
    methods,
    output,
    purity,
    python,
    unpacking,
    warned,
)
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.callees import Arguments, Callee, Case, Given
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import narrowed, present, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Closure, likeness
from synapshot.drafting.runtime import classifying, members, naming


@builds(ast.Call)
def call(b: Builder, node: ast.Call) -> ir.Expr:
    made = _call(b, node)
    is_settled = getattr(made.type, "kind", "") or node in b.consumers
    return made if is_settled else narrowed(b, made, node)


def _call(b: Builder, node: ast.Call) -> ir.Expr:
    function, given = node.func, functools.partial(arguments.of_call, b, node)
    if not isinstance(function, ast.Attribute):
        callee = b.expr(function)
    elif _is_super(b, function.value):
        return methods.of_super(b, function.value, function.attr, given, node)  # type: ignore[arg-type]
    elif isinstance(owner := b.expr(function.value), ir.Global):
        callee = attributes.read(b, owner, function)
    else:
        return consumers.of_method(b, owner, node) or method(b, owner, function.attr, given, node)
    return consumers.of_function(b, callee, node) or invoke(b, callee, given, node)


def _is_super(b: Builder, node: ast.expr) -> bool:
    if not isinstance(node, ast.Call) or getattr(node.func, "id", "") != "super":
        return False
    return len(node.args) == 2 and present(b.expr(node.func)) == [super]


def invoke(b: Builder, callee: ir.Expr, given: Arguments, node: ast.AST) -> ir.Expr:
    """`node` is where the call was observed."""
    examples = list({likeness(one): one for one in present(callee)}.values())
    if isinstance(callee.type, Closure):
        return closures.call(b, callee, given, node)
    if isinstance(callee, ir.Global) and examples and not b.program.is_users(examples[0]):
        return of_library(b, callee, given(), node)
    if examples and all(isinstance(one, type) and b.program.is_users(one) for one in examples):
        return instances.make(b, callee, given, node)
    if examples and all(map(classifying.suits_step, examples)):
        return method(b, callee, "__call__", given, node)
    callee, built = b.pin(callee, "function"), given()
    if examples and all(_is_users_method(b, one) for one in examples):
        owner, function = (_part(callee, name) for name in ("__self__", "__func__"))
        return invoke(b, function, lambda: ([owner, *built[0]], built[1]), node)
    if len(examples) > 1:
        built = arguments.settled(b, *built)
    return methods.dispatch(b, callee, [_case(b, callee, one, built, node) for one in examples])


def _is_users_method(b: Builder, thing: Any) -> bool:
    return isinstance(thing, types.MethodType) and b.program.is_users(thing.__func__)


def _part(callee: ir.Expr, name: str) -> ir.Expr:
    examples = [getattr(one, name) for one in present(callee)]
    return with_examples(apply("attribute", callee, option=name), examples)


def _case(b: Builder, callee: ir.Expr, example: Any, given: Given, node: ast.AST) -> Case:
    program, function = b.program, naming.unhooked(example)
    own = with_examples(
        callee, [one for one in present(callee) if likeness(one) == likeness(example)]
    )
    if isinstance(function, types.FunctionType) and program.is_users(function):
        kind = program.name_of(function)
        if getattr(callee.type, "kind", "") != kind:
            program.kind_of(kind)
        return kind, lambda: helpers.call(b, Callee(function, own), given, node)
    if type(example) is functools.partial:
        return program.kind_of_class(type(example)), lambda: _of_partial(b, own, given, node)
    if program.is_users(type(example)):
        build = functools.partial(methods.of_class, b, type(example), own, "__call__", given, node)
        return program.kind_of_class(type(example)), build
    path = registry.path_of(example) or _path_in_library(example)
    return program.kind_of(path), lambda: of_library(b, program.named(path), given, node)


def _path_in_library(function: Any) -> str:
    name, module = getattr(function, "__name__", function), getattr(function, "__module__", "")
    for path in (f"{naming.library_of(function)}.{name}", f"{module}.{name}"):
        if purity.of_function(function) is not None and naming.resolved(path) is function:
            return path
    raise Unsupported(f"a call of `{name}` from a variable")


def _of_partial(b: Builder, callee: ir.Expr, given: Given, node: ast.AST) -> ir.Expr:
    args, keywords = arguments.settled(b, *given)
    first = unpacking.all_items(b, _part(callee, "args"), None)
    named = arguments.entries_of(b, _part(callee, "keywords"), None)
    return invoke(b, _part(callee, "func"), lambda: ([*first, *args], named | keywords), node)


def of_library(b: Builder, callee: ir.Expr, given: Given, node: ast.AST) -> ir.Expr:
    (function,), (args, keywords) = present(callee), given
    name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
    if node in b.consumers:
        raise Unsupported("a loop through a library's generator")
    if naming.library_of(function) == "builtins" and name == "print":
        return output.printed(b, callee, args, keywords, node)
    if purity.only_shows(owner or inspect.getmodule(function), name):
        return output.shown(b, callee, "", args, keywords, node)

    def by_python(*values: ir.Expr) -> ir.Expr:
        if (writes := purity.of_function(function)) is None:
            raise Unsupported(f"`{_written(node, name)}`, whose effects a rollback could not undo")
        template = python.call_of(python.hole(len(values)), 0, args, keywords)
        hidden = [apply(stream)] if (stream := purity.may_draw(function)) else []
        operands = [*values, callee, *hidden]
        return python.evaluated(b, template, operands, node, writes or "arrays" * bool(hidden))

    def from_table(*values: ir.Expr) -> ir.Expr:
        return _from_table(b, registry.path_of(function), (list(values), keywords), node, by_python)

    if isinstance(function, np.ufunc) and not keywords and len(args) == function.nin:
        return warned.operated(b, node, from_table, args)
    return from_table(*args)


def _written(node: ast.AST, name: str) -> str:
    return ast.unparse(node.func) if isinstance(node, ast.Call) else name


def _from_table(
    b: Builder, path: str, given: Given, node: ast.AST, by_python: Callable[..., ir.Expr]
) -> ir.Expr:
    args, keywords = given
    if not registry.has(path):
        return by_python(*args, *keywords.values())

    def natively(*values: ir.Expr) -> ir.Expr:
        named = dict(zip(keywords, values[len(args) :], strict=True))
        return registry.call(b, path, list(values[: len(args)]), named, node)

    operands = [*args, *keywords.values()]
    return alternatives.each_way(b, operands, natively, by_python, registry.takes_numbers(path))


def method(b: Builder, owner: ir.Expr, name: str, given: Arguments, node: ast.AST) -> ir.Expr:
    examples = present(owner)
    if examples and purity.only_shows(examples[0], name):
        output.expect_output(b, owner := b.pin(owner), name)
        return output.shown(b, owner, name, *given(), node)
    if examples and all(map(classifying.suits_step, examples)):
        return _of_data(b, owner, name, given, node)
    found = [members.member_of(type(one), name) for one in examples]
    is_method = any(type(one) in (types.FunctionType, staticmethod, classmethod) for one in found)
    is_own = any(name in getattr(one, "__dict__", ()) for one in examples)
    if is_method and not is_own:
        return methods.call(b, owner, name, given, node)
    written = getattr(node, "func", None)
    is_written = isinstance(written, ast.Attribute) and written.attr == name
    place: Any = written if is_written else ast.Attribute(ast.Constant(None), name)
    return invoke(b, attributes.read(b, owner, place), given, node)


def _of_data(b: Builder, owner: ir.Expr, name: str, given: Arguments, node: ast.AST) -> ir.Expr:
    built: list[Given] = []

    def rest() -> ir.Expr:
        built.append(given())
        return owner

    examples = present(owner)
    owner, _ = b.in_order([lambda: owner, rest])
    args, keywords = built[0]

    def by_python(*values: ir.Expr) -> ir.Expr:
        each = [purity.of_method(one, name) for one in examples]
        if None in each or name == "shuffle":
            raise Unsupported(f"`{_written(node, name)}`, whose effects a rollback could not undo")
        writes = next(one for one in ("first", "arrays", "") if one in each)
        function = ast.Attribute(python.hole(0), name, ast.Load())
        template = python.call_of(function, 1, args, keywords)
        return python.evaluated(b, template, values, node, writes)

    kinds = {classifying.name_of_container(one) for one in examples}
    path = f"{kinds.pop()}.{name}" if len(kinds) == 1 else ""
    return _from_table(b, path, ([owner, *args], keywords), node, by_python)
