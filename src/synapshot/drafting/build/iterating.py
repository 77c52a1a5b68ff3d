"""What `for` goes through, in statements and in comprehensions alike."""

import ast
import functools
import inspect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.liveness import reads
from synapshot.drafting.build import helpers, names, numbers, paths, python, subscripts
from synapshot.drafting.build.builder import Builder, Scope, cannot_return
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    boxed,
    const,
    literal,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import NONE, READS, apply
from synapshot.drafting.ir.types import BOOL, INT, Array, Object, examples_of
from synapshot.drafting.observe.observer import local_names
from synapshot.drafting.observe.traces import parts_of
from synapshot.drafting.runtime import naming
from synapshot.project import flow

Each = Callable[[ir.Expr], None]  # builds a turn, from its item
_FINITE = {"product", "combinations", "permutations", "combinations_with_replacement", "ndindex"}


@dataclass
class Indexed:
    """Something whose nth item can be had."""

    limits: list[ir.Expr]  # sequences and lengths. The shortest ends it.
    item: Callable[[ir.Expr], ir.Expr]
    after: Callable[[], None] = lambda: None  # guards, once it has run out


def iterate(
    b: Builder,
    node: ast.expr,
    each: Each,
    target: ast.expr,
    on_break: Callable[[], None] = lambda: None,
    prepared: Callable[[], None] = lambda: None,
) -> None:
    """`prepared` is called once `node` is worked out."""
    if _builtin(b, node) == "range" and isinstance(node, ast.Call):
        limits = _for_head(b, _range_limits(b, node))
        prepared()
        counter = counter_for(b, target)
        over = apply("range", *limits)
        paths.loop(b, counter, over, lambda: each(ir.Var(counter, INT)), on_break)
    elif generator := _generator(b, node):
        _inline(b, generator, node, each, prepared)
    else:
        source, counter = indexed(b, node), b.fresh("n")
        prepared()
        over = apply("indices", *source.limits)
        paths.loop(b, counter, over, lambda: each(source.item(ir.Var(counter, INT))), on_break)
        if b.is_reached:
            source.after()


def _for_head(b: Builder, limits: list[ir.Expr]) -> list[ir.Expr]:
    """They can stand in the loop's head, unless the loop may change the type of what they read."""
    assigned = {names.own_name(b, name) for name in flow.assigned(b.statement_node)}
    if effects.of(*limits) in (NONE, READS) and assigned.isdisjoint(reads(*limits)):
        return limits
    return [_own(b, one, "limit") for one in limits]


def counter_for(b: Builder, target: ast.expr) -> str:
    """The user's variable itself, if it is one of the kernel's."""
    return (isinstance(target, ast.Name) and names.own_name(b, target.id)) or b.fresh("n")


def _callee(b: Builder, node: ast.expr) -> Any:
    """What a call calls, if that is named from a module."""
    if not isinstance(node, ast.Call):
        return None
    root = node.func
    while isinstance(root, ast.Attribute):
        root = root.value
    if not isinstance(root, ast.Name) or names.owner_of(b, root.id):
        return None
    try:
        with b.aside():
            callee = b.expr(node.func)
    except Unsupported:
        return None
    return examples_of(callee.type)[0] if isinstance(callee, ir.Global) else None


def _builtin(b: Builder, node: ast.expr) -> str:
    callee = _callee(b, node)
    is_plain = isinstance(node, ast.Call) and not any(isinstance(a, ast.Starred) for a in node.args)
    return (
        callee.__name__ if is_plain and callee and naming.library_of(callee) == "builtins" else ""
    )


def _range_limits(b: Builder, node: ast.Call) -> list[ir.Expr]:
    if node.keywords or not 0 < len(node.args) < 4:
        raise Unsupported("a `range` that raises")
    return [as_index(one) for one in b.in_order(node.args)]


def _own(b: Builder, value: ir.Expr, word: str) -> Any:
    """In a variable that the loop's body cannot assign."""
    return value if isinstance(value, ir.Const) else b.assign(b.fresh(word), value)


def indexed(b: Builder, node: ast.expr) -> Indexed:
    name = _builtin(b, node)
    if isinstance(node, ast.Call) and name in _BY_BUILTIN:
        return _BY_BUILTIN[name](b, node)
    if isinstance(node, ast.Call) and _is_product_of_ranges(b, node):
        return _product(b, node)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and not node.args:
        seen = b.seen(node.func.value).samples.values
        is_dict = bool(seen) and all(isinstance(one, dict) for one in seen)
        if is_dict and node.func.attr in ("keys", "values", "items"):
            return _of_dict(b, b.expr(node.func.value), node.func.attr)
    value = b.expr(node)
    examples = [one for one in b.examples(node, value) if one is not None]
    if examples and all(isinstance(one, dict) for one in examples):
        return _of_dict(b, value, "keys")
    if isinstance(value.type, Object) and not all(type(one) in (list, tuple) for one in examples):
        is_fixed = all(isinstance(one, str | range | frozenset) for one in examples)
        is_array = all(type(one).__name__ == "ndarray" for one in examples)
        if is_array:
            return by_python(b, value)
        if not is_fixed and getattr(_callee(b, node), "__name__", "") not in _FINITE:
            raise Unsupported(f"a loop through a {type(examples[0]).__name__}")
        if is_fixed:
            require(
                b,
                python.evaluated(
                    b,
                    "type(_0) in (str, range, frozenset)",
                    [value := b.pin(value)],
                    None,
                    result=BOOL,
                ),
            )
        value = python.evaluated(b, "list(_0)", [value], None, result=Object(([],)))
    return of_sequence(
        b, _own(b, value if isinstance(value.type, Array) else boxed(b, value), _word(node))
    )


def _word(node: ast.expr) -> str:
    return f"all_{getattr(node, 'attr', getattr(node, 'id', 'items'))}"


def of_sequence(b: Builder, whole: ir.Expr) -> Indexed:
    if isinstance(whole.type, Array):
        return Indexed([whole], lambda n: apply("subscript", whole, n, option="i"))
    examples = subscripts.items_in(examples_of(whole.type))
    return Indexed([whole], lambda n: with_examples(apply("item", whole, boxed(b, n)), examples))


def by_python(b: Builder, value: ir.Expr) -> Indexed:
    """An array of a kind that kernels lack."""
    whole = _own(b, value, "items")
    template = "len(_0) if type(_0).__name__ == 'ndarray' else None"
    length = b.pin(python.evaluated(b, template, [whole], None, result=INT), "length")
    return Indexed([length], lambda n: python.evaluated(b, "_0[_1]", [whole, n], None))


def _of_dict(b: Builder, value: ir.Expr, part: str) -> Indexed:
    whole = _own(b, value, "entries")
    helpers.expect(b, whole, "dict")
    examples = [list(one)[:32] for one in examples_of(whole.type) if isinstance(one, dict)]
    keys = b.pin(with_examples(python.evaluated(b, "list(_0)", [whole], None), examples), "keys")
    source = of_sequence(b, keys)

    def is_unchanged() -> None:
        require(b, apply("eq", apply("len", whole), apply("len", keys)))

    def item(n: ir.Expr) -> ir.Expr:
        is_unchanged()
        key = b.pin(source.item(n), "key")
        found = apply("item", whole, key)
        own = with_examples(found, subscripts.items_in(examples_of(whole.type)))
        return {"keys": key, "values": own, "items": apply("pack", key, own)}[part]

    return Indexed([keys], item, is_unchanged)


def _range(b: Builder, node: ast.Call) -> Indexed:
    limits = _range_limits(b, node)
    start, stop, step = [*[const(0)] * (len(limits) == 1), *limits, const(1)][:3]
    start, stop, step = (
        _own(b, one, word) for one, word in ((start, "start"), (stop, "stop"), (step, "step"))
    )
    length = b.pin(apply("range_length", start, stop, step), "length")
    return Indexed([length], lambda n: of_range(start, step, n))


def of_range(start: ir.Expr, step: ir.Expr, n: ir.Expr) -> ir.Expr:
    offset = n if step == const(1) else apply("mul", n, step)
    return offset if start == const(0) else apply("add", start, offset)


def _is_product_of_ranges(b: Builder, node: ast.Call) -> bool:
    are_ranges = bool(node.args) and all(_builtin(b, one) == "range" for one in node.args)
    repeats = [(one.arg, getattr(one.value, "value", None)) for one in node.keywords]
    is_plain = repeats in ([], *([("repeat", n)] for n in range(1, 5)))
    are_whole = all(type(count) is int for _, count in repeats)
    return are_ranges and is_plain and are_whole and _callee(b, node) is itertools.product


def _product(b: Builder, node: ast.Call) -> Indexed:
    """The turn's number has a digit for each range."""
    repeat = vars(node.keywords[0].value)["value"] if node.keywords else 1
    parts = [indexed(b, one) for one in node.args] * repeat
    lengths = [part.limits[0] for part in parts]
    count = b.pin(functools.reduce(functools.partial(apply, "mul"), lengths), "count")

    def item(n: ir.Expr) -> ir.Expr:
        digits = []
        for length in reversed(lengths[1:]):
            digits.append(apply("mod", n, length))
            n = apply("floordiv", n, length)
        places = zip(parts, [n, *reversed(digits)], strict=True)
        return apply("pack", *(part.item(digit) for part, digit in places))

    return Indexed([count], item)


def _enumerate(b: Builder, node: ast.Call) -> Indexed:
    more = [*node.args[1:], *(one.value for one in node.keywords if one.arg == "start")]
    if not node.args or len(more) > 1 or len(node.args) + len(node.keywords) > 1 + len(more):
        raise Unsupported("such an `enumerate`")
    inner = indexed(b, node.args[0])
    start = _own(b, as_index(b.expr(more[0])), "start") if more else const(0)
    return enumerated(inner, start)


def enumerated(inner: Indexed, start: ir.Expr) -> Indexed:
    def item(n: ir.Expr) -> ir.Expr:
        return apply("pack", of_range(start, const(1), n), inner.item(n))

    return Indexed(inner.limits, item, inner.after)


def _zip(b: Builder, node: ast.Call) -> Indexed:
    if not node.args or any(one.arg != "strict" for one in node.keywords):
        raise Unsupported("such a `zip`")
    parts = [indexed(b, one) for one in node.args]
    is_strict = any(literal(b.expr(one.value), bool) for one in node.keywords)
    whole = zipped(parts)

    def after() -> None:
        lengths = [one if one.type == INT else apply("len", one) for one in whole.limits]
        for length in lengths[1:] if is_strict else ():
            require(b, numbers.operate("eq", lengths[0], length))
        for part in parts:
            part.after()

    return Indexed(whole.limits, whole.item, after)


def zipped(parts: list[Indexed]) -> Indexed:
    limits = [limit for part in parts for limit in part.limits]
    return Indexed(limits, lambda n: apply("pack", *(part.item(n) for part in parts)))


def _reversed(b: Builder, node: ast.Call) -> Indexed:
    if len(node.args) != 1 or node.keywords or _builtin(b, node.args[0]) not in ("", "range"):
        raise Unsupported("such a `reversed`")
    inner = indexed(b, node.args[0])
    if not all(
        isinstance(one, list | tuple | range) or hasattr(one, "ndim")
        for one in b.seen(node.args[0]).samples.values
    ):
        raise Unsupported("such a `reversed`")
    (limit,) = inner.limits
    length = limit if limit.type == INT else b.pin(apply("len", limit), "length")
    last = b.pin(apply("sub", length, const(1)), "last")
    return Indexed([length], lambda n: inner.item(apply("sub", last, n)), inner.after)


_BY_BUILTIN = {"range": _range, "enumerate": _enumerate, "zip": _zip, "reversed": _reversed}


def _generator(b: Builder, node: ast.expr) -> Any:
    function = parts_of(_callee(b, node))[0]
    return (
        function if inspect.isgeneratorfunction(function) and b.program.is_users(function) else None
    )


def _inline(b: Builder, function: Any, node: Any, each: Each, prepared: Callable[[], None]) -> None:
    """The generator's body is built in place, with the loop's body at each `yield`."""
    from synapshot.drafting.build.calls import arguments_of

    trace, value = helpers.trace_of(b, function, node), b.expr(node.func)
    given = helpers.bound_arguments(b, trace, value, *arguments_of(b, node))
    scope = Scope(trace, local_names(trace.node), is_lasting=False)
    for name in sorted(scope.locals):
        scope.names[name] = b.fresh(name, is_users=True)
    for name, argument in given.items():
        b.assign(scope.names[name], argument)
    for name, cell in helpers.closure_cells(b, function, value).items():
        scope.cells[name] = b.pin(cell, f"{name}_cell")
    prepared()
    consumer, on_return, inlined = b.scope, b.on_return, b.inlined

    def on_yield(item: ir.Expr) -> None:
        b.loops.append(None)
        generators, b.on_return = b.on_return, on_return
        try:
            with b.within(consumer):
                each(item)
        finally:
            b.loops.pop()
            b.on_return = generators

    scope.on_yield, b.on_return, b.inlined = (
        on_yield,
        cannot_return,
        {*inlined, *scope.names.values()},
    )
    try:
        with b.within(scope):
            b.block(trace.node.body)
    finally:
        b.on_return, b.inlined = on_return, inlined
