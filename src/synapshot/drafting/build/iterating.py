"""What `for` goes through, in statements and in comprehensions alike."""

import ast
import collections
import dataclasses
import functools
import inspect
import itertools
import types
from collections.abc import Callable
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.liveness import reads
from synapshot.drafting.build import (
    calls,
    comprehensions,
    conditions,
    methods,
    names,
    numbers,
    paths,
    python,
    sequences,
)
from synapshot.drafting.build.builder import Builder, Consumer, Indexed
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    const,
    held,
    items_of,
    literal,
    narrowed,
    require,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import NONE, READS, apply
from synapshot.drafting.ir.types import INT, Object, examples_of
from synapshot.drafting.observe.traces import parts_of
from synapshot.drafting.runtime import naming
from synapshot.project import flow

_FINITE = {"product", "combinations", "permutations", "combinations_with_replacement", "ndindex"}
_FINITE |= {"ndenumerate", "pairwise", "itertuples"}
_DICTS = (dict, collections.defaultdict)


def iterate(b: Builder, node: ast.expr, consumer: Consumer) -> None:
    if isinstance(node, ast.GeneratorExp):
        comprehensions.items_of(b, node, consumer)
    elif _is_generator(b, node):
        with b.having(consumers={node: consumer}):
            b.expr(node)
    elif isinstance(node, ast.Call) and (build := _as_it_goes(b, node)):
        build(b, node, consumer)
    elif _builtin(b, node) == "range" and isinstance(node, ast.Call):
        limits = _for_head(b, _range_limits(b, node))
        consumer.prepared()
        counter = consumer.counter or b.fresh("n")
        over, turn = apply("range", *limits), ir.Var(counter, INT)
        paths.loop(b, counter, over, lambda: consumer.each(turn), consumer.on_break)
    elif source := _written_out(b, node):
        _through(b, source, consumer)
    else:
        through(b, _iterable(b, node), consumer, _word(node))


def through(b: Builder, value: ir.Expr, consumer: Consumer, word: str = "all_items") -> None:
    if methods.has(b, value, "__iter__"):
        with b.having(consumers={(node := b.indirect(None)): consumer}):
            b.do(methods.call(b, value, "__iter__", lambda: ([], {}), node))
    else:
        _through(b, sequences.of_value(b, value, word), consumer)


def _through(b: Builder, source: Indexed, consumer: Consumer) -> None:
    consumer.prepared()
    counter, over = b.fresh("n"), apply("indices", *source.limits)

    def turn() -> None:
        consumer.each(source.item(ir.Var(counter, INT)))

    paths.loop(b, counter, over, turn, consumer.on_break)
    if b.is_reached:
        source.after()


def _is_generator(b: Builder, node: ast.expr) -> bool:
    """Whether it is a call of one of the user's."""
    traces = b.seen(node).callees.values() if b.seen(node).samples.count else ()
    if isinstance(node, ast.Call) and traces:
        seen = b.seen(node).samples.values
        return all(isinstance(one, types.GeneratorType) for one in seen)
    function = parts_of(callee_of(b, node))[0]
    return inspect.isgeneratorfunction(function) and b.program.is_users(function)


def is_lazy(b: Builder, node: ast.expr) -> bool:
    """Whether it makes an iterator or a view, which only a loop can use."""
    if isinstance(node, ast.GeneratorExp) or _is_generator(b, node) or view_of(b, node):
        return True
    return _builtin(b, node) in ("enumerate", "zip", "reversed", "map", "filter")


def _as_it_goes(b: Builder, node: ast.Call) -> Callable[..., None] | None:
    """For what passes on the items of another loop."""
    name, count = _builtin(b, node), len(node.args)
    if callee_of(b, node) is itertools.count and count < 3 and not node.keywords:
        return _count
    if name == "enumerate" and count and not _is_indexed(b, node.args[0]):
        return _counted
    if node.keywords:
        return None
    return {("iter", 1): _as_it_is, ("filter", 2): _filtered}.get((name, count)) or (
        _mapped if name == "map" and count > 1 else None
    )


def _is_indexed(b: Builder, node: ast.expr) -> bool:
    is_passed_on = isinstance(node, ast.Call) and _as_it_goes(b, node)
    return not (isinstance(node, ast.GeneratorExp) or _is_generator(b, node) or is_passed_on)


def _as_it_is(b: Builder, node: ast.Call, consumer: Consumer) -> None:
    iterate(b, node.args[0], consumer)


def _count(b: Builder, node: ast.Call, consumer: Consumer) -> None:
    given = [held(b, one, "number") for one in b.in_order(node.args)]
    if any(one.type != INT for one in given):
        raise Unsupported("a `count` of other numbers than integers")
    start, step = given[0] if given else const(0), given[1] if given[1:] else const(1)
    _through(
        b, Indexed([const(2**62)], functools.partial(sequences.of_range, start, step)), consumer
    )


def _counted(b: Builder, node: ast.Call, consumer: Consumer) -> None:
    count = b.fresh("count")

    def prepared() -> None:
        b.assign(count, _first_count(b, node))
        consumer.prepared()

    def each(item: ir.Expr) -> None:
        item, number = b.pin(item, "item"), b.assign(b.fresh("number"), ir.Var(count, INT))
        b.assign(count, apply("add", number, const(1)))
        consumer.each(apply("pack", number, item))

    iterate(b, node.args[0], Consumer(each, "", consumer.on_break, prepared))


def _mapped(b: Builder, node: ast.Call, consumer: Consumer) -> None:
    function, place, scope = held(b, b.expr(node.args[0]), "function"), b.indirect(node), b.scope

    def each(item: ir.Expr) -> None:
        given = items_of(b, item) if node.args[2:] else [narrowed(b, item, None)]
        with b.within(scope):
            result = calls.invoke(b, function, lambda: (given, {}), place)
        consumer.each(result)

    inner = dataclasses.replace(consumer, each=each, counter="")
    if node.args[2:]:
        _through(b, sequences.zipped([indexed(b, one) for one in node.args[1:]]), inner)
    else:
        iterate(b, node.args[1], inner)


def _filtered(b: Builder, node: ast.Call, consumer: Consumer) -> None:
    function, place, scope = held(b, b.expr(node.args[0]), "function"), b.indirect(node), b.scope

    def each(item: ir.Expr) -> None:
        test = item = held(b, item, "item")
        if function != const(None):
            with b.within(scope):
                test = calls.invoke(b, function, lambda: ([item], {}), place)
        paths.when(b, conditions.truth_of(b, test), lambda: consumer.each(item))

    iterate(b, node.args[1], dataclasses.replace(consumer, each=each, counter=""))


def _for_head(b: Builder, limits: list[ir.Expr]) -> list[ir.Expr]:
    """They can stand in the loop's head, unless the loop may change the type of what they read."""
    assigned = {names.own_name(b, name) for name in flow.assigned(b.statement_node)}
    if effects.of(*limits) in (NONE, READS) and assigned.isdisjoint(reads(*limits)):
        return limits
    return [held(b, one, "limit") for one in limits]


def counter_for(b: Builder, target: ast.expr) -> str:
    """The user's variable itself, if it is one of the kernel's."""
    return names.own_name(b, target.id) if isinstance(target, ast.Name) else ""


def callee_of(b: Builder, node: ast.expr) -> Any:
    """What a call calls, if that is named from a module."""
    if not isinstance(node, ast.Call):
        return None
    root = node.func
    while isinstance(root, ast.Attribute):
        root = root.value
    if not isinstance(root, ast.Name) or names.owner_of(b, root.id):
        return None
    try:
        with b.aside(), b.having(types=dict(b.types)):
            callee = b.expr(node.func)
    except Unsupported:
        return None
    return examples_of(callee.type)[0] if isinstance(callee, ir.Global) else None


def _builtin(b: Builder, node: ast.expr) -> str:
    callee = callee_of(b, node)
    is_plain = isinstance(node, ast.Call) and not any(isinstance(a, ast.Starred) for a in node.args)
    return (
        callee.__name__ if is_plain and callee and naming.library_of(callee) == "builtins" else ""
    )


def _range_limits(b: Builder, node: ast.Call) -> list[ir.Expr]:
    if node.keywords or not 0 < len(node.args) < 4:
        raise Unsupported("a `range` that raises")
    return [as_index(one) for one in b.in_order(node.args)]


def indexed(b: Builder, node: ast.expr) -> Indexed:
    if not _is_indexed(b, node):
        raise Unsupported("a generator inside `zip`")
    return _written_out(b, node) or sequences.of_value(b, _iterable(b, node), _word(node))


def _written_out(b: Builder, node: ast.expr) -> Indexed | None:
    name = _builtin(b, node)
    if isinstance(node, ast.Call) and name in _BY_BUILTIN:
        return _BY_BUILTIN[name](b, node)
    if isinstance(node, ast.Call) and _is_product_of_ranges(b, node):
        return _product(b, node)
    if view := view_of(b, node):
        return sequences.of_dict(b, b.expr(view.value), view.attr)
    return None


def view_of(b: Builder, node: ast.expr) -> ast.Attribute | None:
    """The method, if it is a call of a dict's `keys`, `values` or `items`."""
    if not isinstance(node, ast.Call) or node.args or not isinstance(node.func, ast.Attribute):
        return None
    if node.func.attr not in ("keys", "values", "items"):
        return None
    seen = b.seen(node.func.value).samples.values
    return node.func if all(type(one) in _DICTS for one in seen) else None


def _iterable(b: Builder, node: ast.expr) -> ir.Expr:
    """An iterator that is sure to end, and that nothing else holds, becomes a list."""
    value, function = b.expr(node), getattr(node, "func", None)
    name = getattr(callee_of(b, node), "__name__", getattr(function, "attr", ""))
    if name in _FINITE and isinstance(value, ir.Python):
        return python.evaluated(b, "list(_0)", [value], None, result=Object(([],)))
    return value


def _word(node: ast.expr) -> str:
    return f"all_{getattr(node, 'attr', getattr(node, 'id', 'items'))}"


def _range(b: Builder, node: ast.Call) -> Indexed:
    limits = _range_limits(b, node)
    start, stop, step = [*[const(0)] * (len(limits) == 1), *limits, const(1)][:3]
    start, stop, step = (
        held(b, one, word) for one, word in ((start, "start"), (stop, "stop"), (step, "step"))
    )
    length = b.pin(apply("range_length", start, stop, step), "length")
    return Indexed([length], lambda n: sequences.of_range(start, step, n))


def _is_product_of_ranges(b: Builder, node: ast.Call) -> bool:
    are_ranges = bool(node.args) and all(_builtin(b, one) == "range" for one in node.args)
    repeats = [(one.arg, getattr(one.value, "value", None)) for one in node.keywords]
    is_plain = repeats in ([], *([("repeat", n)] for n in range(1, 5)))
    are_whole = all(type(count) is int for _, count in repeats)
    return are_ranges and is_plain and are_whole and callee_of(b, node) is itertools.product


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
    if not node.args:
        raise Unsupported("such an `enumerate`")
    return sequences.enumerated(indexed(b, node.args[0]), held(b, _first_count(b, node), "start"))


def _first_count(b: Builder, node: ast.Call) -> ir.Expr:
    more = [*node.args[1:], *(one.value for one in node.keywords if one.arg == "start")]
    if len(more) > 1 or len(node.args) + len(node.keywords) > 1 + len(more):
        raise Unsupported("such an `enumerate`")
    return as_index(b.expr(more[0])) if more else const(0)


def _zip(b: Builder, node: ast.Call) -> Indexed:
    if not node.args or any(one.arg != "strict" for one in node.keywords):
        raise Unsupported("such a `zip`")
    parts = [indexed(b, one) for one in node.args]
    is_strict = any(literal(b.expr(one.value), bool) for one in node.keywords)
    whole = sequences.zipped(parts)

    def after() -> None:
        lengths = [one if one.type == INT else apply("len", one) for one in whole.limits]
        for length in lengths[1:] if is_strict else ():
            require(b, numbers.operate("eq", lengths[0], length))
        for part in parts:
            part.after()

    return Indexed(whole.limits, whole.item, after)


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
