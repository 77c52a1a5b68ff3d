"""Calls: of the user's functions, of those that the table has, and of those that Python makes."""

import ast
import inspect
import types
from typing import Any

from synapshot.drafting.build import attributes, comprehensions, displays, helpers, purity, python
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.helpers import Case, Keywords
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Number, Object, examples_of
from synapshot.drafting.runtime import naming

# These take a generator expression to its end, so a list serves as well.
_CONSUMERS = {"list", "tuple", "sorted", "set", "min", "max", "sum", "fsum", "join", "dict", "prod"}
_TEXT = Object(("",))


@builds(ast.Call)
def call(b: Builder, node: ast.Call) -> ir.Expr:
    if isinstance(node.func, ast.Attribute):
        owner = b.expr(node.func.value)
        if not isinstance(owner, ir.Global):
            return _method(b, owner, node.func, node)
        callee = attributes.read(b, owner, node.func)
    else:
        callee = b.expr(node.func)
    return _value(b, callee, node)


def arguments_of(b: Builder, node: ast.Call) -> tuple[list[ir.Expr], Keywords]:
    if any(keyword.arg is None for keyword in node.keywords):
        raise Unsupported("`**` in a call")
    name = getattr(node.func, "attr", getattr(node.func, "id", ""))
    args = list(node.args)
    if name in _CONSUMERS and args and isinstance(args[0], ast.GeneratorExp):
        args[0] = ast.ListComp(args[0].elt, args[0].generators)
    values = displays.spread(b, args, [keyword.value for keyword in node.keywords])
    count = len(values) - len(node.keywords)
    return values[:count], {
        str(k.arg): v for k, v in zip(node.keywords, values[count:], strict=True)
    }


def _value(b: Builder, callee: ir.Expr, node: ast.Call) -> ir.Expr:
    examples = [one for one in examples_of(callee.type) if one is not None]
    if isinstance(callee, ir.Global) and examples and not b.program.is_users(examples[0]):
        return _of_library(b, callee, examples[0], node)
    if any(isinstance(one, type) and b.program.is_users(one) for one in examples):
        raise Unsupported(f"making a `{examples[0].__name__}`")
    if any(isinstance(arg, ast.GeneratorExp) for arg in node.args):
        raise Unsupported("a generator that is passed on")
    if examples and all(b.program.is_users(type(one)) for one in examples):
        return helpers.call_method(b, callee, "__call__", node, lambda: arguments_of(b, node))

    def of_library(function: Any, args: list[ir.Expr], keywords: Keywords) -> Case:
        if not (path := registry.path_of(function)):
            raise Unsupported(
                f"a call of `{getattr(function, '__name__', function)}` from a variable"
            )
        package, _, rest = path.partition(".")
        module = b.program.modules.of(naming.resolved(package))
        named = ir.Global(f"{module}.{rest}", Object((function,)))
        return b.program.kind_of(path), lambda: _with_arguments(b, named, args, keywords, node)

    return helpers.call_value(b, callee, node, lambda: arguments_of(b, node), of_library)


def _of_library(b: Builder, callee: ir.Global, function: Any, node: ast.Call) -> ir.Expr:
    name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
    if naming.library_of(function) == "builtins" and name in comprehensions.REDUCING:
        try:
            return b.attempt(lambda: comprehensions.reduced(b, name, node))
        except Unsupported:
            pass
    args, keywords = arguments_of(b, node)
    if naming.library_of(function) == "builtins" and name == "print":
        return _shown(b, callee, [_as_text(b, one) for one in b.pinned(*args)], keywords, node)
    if purity.only_shows(owner or inspect.getmodule(function), name):
        return _shown(b, callee, args, keywords, node)
    return _with_arguments(b, callee, args, keywords, node)


def _with_arguments(
    b: Builder, callee: ir.Global, args: list[ir.Expr], keywords: Keywords, node: ast.Call
) -> ir.Expr:
    (function,) = examples_of(callee.type)
    try:
        return b.attempt(lambda: registry.call(b, registry.path_of(function), args, keywords, node))
    except Unsupported:
        writes = purity.of_function(function)
    if writes is None:
        raise Unsupported(f"`{ast.unparse(node.func)}`, whose effects a rollback could not undo")
    operands = [*args, *keywords.values(), callee]
    template = _template(python.hole(len(operands) - 1), 0, args, keywords)
    hidden = [apply(stream)] if (stream := purity.may_draw(function)) else []
    return python.evaluated(
        b, template, [*operands, *hidden], node, writes or "arrays" * bool(hidden)
    )


def _template(function: ast.expr, first: int, args: list[ir.Expr], keywords: Keywords) -> ast.Call:
    holes = [python.hole(first + n) for n in range(len(args) + len(keywords))]
    named = [ast.keyword(*pair) for pair in zip(keywords, holes[len(args) :], strict=True)]
    return ast.Call(function, [*holes[: len(args)]], named)


def _as_text(b: Builder, value: ir.Expr) -> ir.Expr:
    """What may change before it is printed is made into text at once."""
    examples = examples_of(value.type)
    if isinstance(value.type, Number) or (examples and all(type(one) is str for one in examples)):
        return value
    return b.pin(python.evaluated(b, "str(_0)", [value], None, result=_TEXT), "text")


def _shown(
    b: Builder, callee: ir.Expr, args: list[ir.Expr], keywords: Keywords, node: ast.Call
) -> ir.Expr:
    """Output waits until the stretch is committed."""
    if getattr(b.statement_node, "value", None) is not node or not isinstance(
        b.statement_node, ast.Expr
    ):
        raise Unsupported("output whose result is used")
    file = keywords.get("file")
    if file and not isinstance(file, ir.Global):
        args, keywords = (
            b.pinned(*args),
            dict(zip(keywords, b.pinned(*keywords.values()), strict=True)),
        )
        file = keywords.pop("file")
        _expect_output(b, file, "write")
        template = _template(python.hole(1), 2, args, keywords)
        template.keywords.append(ast.keyword("file", python.hole(0)))
        return python.deferred(b, template, [file, callee, *args, *keywords.values()])
    operands = [callee, *args, *keywords.values()]
    function: ast.expr = python.hole(0)
    if not isinstance(callee, ir.Global):
        function = ast.Attribute(function, vars(node.func)["attr"], ast.Load())
    return python.deferred(b, _template(function, 1, args, keywords), operands)


def _expect_output(b: Builder, receiver: ir.Expr, name: str) -> None:
    examples = [one for one in examples_of(receiver.type) if one is not None]
    if not examples or not purity.only_shows(examples[0], name):
        raise Unsupported("printing to an object that may have effects")
    helpers.expect(b, receiver, b.program.kind_of_class(type(examples[0])))


def _method(b: Builder, owner: ir.Expr, function: ast.Attribute, node: ast.Call) -> ir.Expr:
    name, examples = function.attr, [one for one in examples_of(owner.type) if one is not None]
    if examples and purity.only_shows(examples[0], name):
        _expect_output(b, owner := b.pin(owner), name)
        return _shown(b, owner, *arguments_of(b, node), node)
    if examples and all(map(purity.is_data, examples)):
        return _of_data(b, owner, examples, name, node)
    members = [helpers.member_of(type(one), name) for one in examples]
    is_own = [name in getattr(one, "__dict__", ()) for one in examples]
    if any(isinstance(one, types.FunctionType | staticmethod) for one in members) and not any(
        is_own
    ):
        return helpers.call_method(b, owner, name, node, lambda: arguments_of(b, node))
    return _value(b, attributes.read(b, owner, function), node)


def _of_data(b: Builder, owner: ir.Expr, examples: list[Any], name: str, node: ast.Call) -> ir.Expr:
    built: list[tuple[list[ir.Expr], Keywords]] = []

    def rest() -> ir.Expr:
        built.append(arguments_of(b, node))
        return owner

    owner, _ = b.in_order([lambda: owner, rest])
    args, keywords = built[0]
    kinds = {type(one).__name__.replace("defaultdict", "dict") for one in examples}
    try:
        path = f"{kinds.pop()}.{name}" if len(kinds) == 1 else ""
        return b.attempt(lambda: registry.call(b, path, [owner, *args], keywords, node))
    except Unsupported:
        each = [purity.of_method(one, name) for one in examples]
    if None in each:
        raise Unsupported(f"`{ast.unparse(node.func)}`, whose effects a rollback could not undo")
    writes = next(one for one in ("first", "arrays", "") if one in each)
    template = _template(ast.Attribute(python.hole(0), name, ast.Load()), 1, args, keywords)
    if name == "shuffle":
        raise Unsupported("shuffling such a value")
    return python.evaluated(b, template, [owner, *args, *keywords.values()], node, writes)
