"""A call's arguments, and the parameters that they go to."""

import ast
import inspect
import types
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.build import displays
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.callees import Callee, Given, Keywords
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_written,
    boxed,
    const,
    expect,
    narrowed,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Object, examples_of
from synapshot.drafting.observe.traces import Trace

_MOST_KEYWORDS = 48


def of_call(b: Builder, node: ast.Call, first: Callable[[], ir.Expr] | None = None) -> Given:
    """`first` builds the first argument in another way."""
    written: list[Any] = [first, *node.args[1:]] if first else node.args
    values = displays.spread(b, written, node.keywords)
    count = len(values) - len(node.keywords)
    if any(keyword.arg is None for keyword in node.keywords):
        values = b.pinned(*values)
    keywords: Keywords = {}
    for keyword, value in zip(node.keywords, values[count:], strict=True):
        more = {keyword.arg: value} if keyword.arg else entries_of(b, value, keyword.value)
        if more.keys() & keywords.keys():
            raise Unsupported("a keyword that is given twice")
        keywords |= more
    return values[:count], keywords


def entries_of(b: Builder, mapping: ir.Expr, node: ast.AST | None) -> Keywords:
    """Of a dict that always has the same words for keys."""
    examples = (node and b.seen(node).samples.values) or present(mapping)
    orders = {tuple(one) if type(one) is dict else None for one in examples}
    keys = orders.pop() if len(orders) == 1 else None
    if keys is None or len(keys) > _MOST_KEYWORDS or not all(type(key) is str for key in keys):
        raise Unsupported("`**` on something whose keys vary")
    expect(b, mapping := b.pin(mapping, "entries"), "dict")
    require(b, apply("eq", apply("len", mapping), const(len(keys))))
    listed, found = b.pin(apply("members", mapping), "keys") if keys else mapping, {}
    for number, key in enumerate(keys):
        require(b, apply("equal", apply("item", listed, boxed(b, const(number))), const(key)))
        item = with_examples(apply("item", mapping, const(key)), [one[key] for one in examples])
        found[key] = b.pin(narrowed(b, item, None, f"**[{key}]"), "keyword")
    return found


def settled(b: Builder, args: Sequence[ir.Expr], keywords: Keywords) -> Given:
    return b.pinned(*args), dict(zip(keywords, b.pinned(*keywords.values()), strict=True))


def matched(b: Builder, signature: inspect.Signature, given: Given) -> dict[str, Any]:
    """By parameter, without those that are left to their defaults."""
    args, keywords = given
    if keywords and effects.changes(*args, *keywords.values()):
        args, keywords = settled(b, args, keywords)
    try:
        return dict(signature.bind(*args, **keywords).arguments)
    except TypeError as error:
        raise Unsupported(f"a call that raises: {error}") from None


def bound(b: Builder, trace: Trace, callee: Callee, given: Given) -> Keywords:
    """A value for each parameter."""
    function, definition = callee.function, trace.node.args
    bare = types.FunctionType(
        function.__code__, {}, None, function.__defaults__, function.__closure__
    )
    bare.__kwdefaults__ = function.__kwdefaults__
    signature = inspect.signature(bare)
    found = matched(b, signature, given)
    if definition.vararg:
        rest = found.get(definition.vararg.arg)
        found[definition.vararg.arg] = apply("pack", *rest) if rest else apply("new_tuple")
    if definition.kwarg:
        named = found.get(definition.kwarg.arg, {}).items()
        found[definition.kwarg.arg] = displays.dict_of(b, [(const(k), v) for k, v in named])
    return {
        name: found.get(name) or callee.defaults.get(name) or _default(b, trace, callee, name)
        for name in signature.parameters
    }


def written_defaults(definition: ast.arguments) -> dict[str, ast.expr]:
    positional = [*definition.posonlyargs, *definition.args]
    having = [*positional[len(positional) - len(definition.defaults) :], *definition.kwonlyargs]
    pairs = zip(having, [*definition.defaults, *definition.kw_defaults], strict=True)
    return {parameter.arg: default for parameter, default in pairs if default}


def _default(b: Builder, trace: Trace, callee: Callee, name: str) -> ir.Expr:
    definition, function = trace.node.args, callee.function
    positional = [one.arg for one in (*definition.posonlyargs, *definition.args)]
    key: Any = positional.index(name) - len(positional) if name in positional else name
    holder = "__defaults__" if name in positional else "__kwdefaults__"
    found, source = getattr(function, holder)[key], written_defaults(definition).get(name)
    is_plain = found is None or type(found) in (bool, int, float, str)
    literal = ast.Constant | ast.UnaryOp | ast.unaryop
    if is_plain and source and all(isinstance(part, literal) for part in ast.walk(source)):
        is_as_written = isinstance(source, ast.Constant) and repr(source.value) == repr(found)
        return as_written(b, source, found) if is_as_written else const(found)
    value = callee.value or _by_name(b, function)
    loaded = apply("item", apply("attribute", value, option=holder), boxed(b, const(key)))
    return narrowed(b, with_examples(loaded, [found]), None)


def _by_name(b: Builder, function: Any) -> ir.Expr:
    """A method's function, from its module."""
    if "<" in function.__qualname__:
        raise Unsupported(f"a computed default of `{function.__name__}`")
    found: ir.Expr = ir.Global(b.program.modules.of_function(function), Object())
    for name in function.__qualname__.split("."):
        found = apply("attribute", found, option=name)
    found = b.pin(found, "method")
    expect(b, found, b.program.kind_of(b.program.name_of(function)))
    return found


def cells_of(b: Builder, callee: Callee) -> Keywords:
    if callee.cells is not None:
        return callee.cells
    cells, value = {}, callee.value
    for number, name in enumerate(callee.function.__code__.co_freevars):
        if name == "__class__":
            continue
        if value is None:
            raise Unsupported(f"the method `{callee.function.__name__}`, which is a closure")
        closure = apply("attribute", value, option="__closure__")
        examples = [one.__closure__[number] for one in examples_of(value.type)]
        cells[name] = with_examples(apply("item", closure, boxed(b, const(number))), examples)
    return cells
