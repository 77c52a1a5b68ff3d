"""`try` and `with`.

A kernel raises nothing, so Python takes a turn in which there is an exception. But where a handler
is for a missing key, a bad index or a zero divisor, the kernel looks for that, and jumps to it.
"""

import ast
import functools
from typing import Any

import numpy as np

from synapshot.drafting.build import assigning, methods, paths
from synapshot.drafting.build.builder import Builder, Jump, builds
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    boxed,
    const,
    expect_exactly,
    is_one_of,
    literal,
    present,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import BOOL, Number
from synapshot.drafting.runtime import warning
from synapshot.project import flow

_FORESEEN = (KeyError, IndexError, ZeroDivisionError)


def _refuse_yield(node: ast.stmt) -> None:
    if any(isinstance(one, ast.Yield) for one in ast.walk(node)):
        raise Unsupported("a `yield` inside `try` or `with`")


@builds(ast.Try)
def try_(b: Builder, node: ast.Try) -> None:
    _refuse_yield(node)
    if node.finalbody:
        paths.with_ending(b, lambda: _handled(b, node), lambda: b.block(node.finalbody))
    else:
        _handled(b, node)


def _handled(b: Builder, node: ast.Try) -> None:
    hits = {handler: b.seen(handler.body[0]).hits for handler in node.handlers}
    likely = [one for one in node.handlers if hits[one] or _names_foreseen(one)]
    handler = max(likely, key=hits.__getitem__, default=None)
    caught, taken = _caught_by(b, node, handler) if handler and not handler.name else [], []
    at = b.at

    def tried(to_handler: Jump, to_end: Jump) -> None:
        def catch() -> None:
            taken.append(handler)
            to_handler()

        with b.having(catching=dict.fromkeys(caught, catch)):
            b.block(node.body)
        b.block(node.orelse)
        if taken and b.is_reached:
            to_end()

    def whole(to_end: Jump) -> None:
        paths.escapable(b, lambda to_handler: tried(to_handler, to_end))
        b.block(handler.body if handler and taken else [])

    paths.escapable(b, whole)
    if left := sum(count for one, count in hits.items() if one not in taken):
        b.program.foreseen.append(ir.Leave("an exception that it catches", at, left))


def _names_foreseen(handler: ast.ExceptHandler) -> bool:
    names = flow.reads(handler.type) if handler.type else ()
    return any(kind.__name__ in names for kind in _FORESEEN)


def _caught_by(b: Builder, node: ast.Try, handler: ast.ExceptHandler) -> list[type]:
    """And by no handler before it."""
    left: list[type] = list(_FORESEEN)
    for one in node.handlers:
        written: Any = getattr(one.type, "elts", [one.type] if one.type else [])
        named = [b.expr(name) for name in written]
        if not all(isinstance(name, ir.Global) for name in named):
            return []
        classes = tuple(present(name)[0] for name in named) if one.type else BaseException
        if one is handler:
            return [kind for kind in left if issubclass(kind, classes)]
        left = [kind for kind in left if not issubclass(kind, classes)]
    return []


def if_missing(b: Builder, container: ir.Expr, key: ir.Expr) -> None:
    """Goes to the handler, if there is one, where Python's subscript would raise."""
    if KeyError in b.catching and is_one_of(container, dict):
        expect_exactly(b, container, dict)
        is_there = apply("contains", container, boxed(b, key))
        paths.when(b, apply("not", is_there), b.catching[KeyError])
    is_sequence = is_one_of(container, list, tuple) and isinstance(key.type, Number)
    if IndexError in b.catching and is_sequence:
        _if_beyond(b, as_index(key), apply("count", boxed(b, container)))


def if_outside(b: Builder, array: ir.Expr, indices: list[ir.Expr]) -> None:
    for axis, index in enumerate(indices[: vars(array.type)["ndim"]]):
        _if_beyond(b, as_index(index), apply("part", apply("shape", array), option=axis))


def _if_beyond(b: Builder, index: ir.Expr, length: ir.Expr) -> None:
    is_before = apply("lt", index, apply("neg", length))
    is_beyond = ir.Choice(apply("ge", index, length), const(True), is_before, BOOL)
    paths.when(b, is_beyond, b.catching[IndexError])


@builds(ast.With)
def with_(b: Builder, node: ast.With) -> None:
    _refuse_yield(node)

    def from_item(number: int) -> None:
        if number == len(node.items):
            b.block(node.body)
        else:
            with b.having(ignores_errors=b.ignores_errors):
                ending = _entered(b, node.items[number])
                paths.with_ending(b, functools.partial(from_item, number + 1), ending)

    from_item(0)


def _entered(b: Builder, item: ast.withitem) -> Jump:
    """Returns what builds the exit."""
    call = item.context_expr
    if isinstance(call, ast.Call) and not call.args and not item.optional_vars:
        with b.aside():
            callee = b.expr(call.func)
        if isinstance(callee, ir.Global) and present(callee) == [np.errstate]:
            flags, b.ignores_errors = _ignored(b, call), True
            before = b.assign(b.fresh("flags"), apply("flags_so_far", option=flags))
            return lambda: b.do(apply("ignore_flags", before, const(flags)))
    manager = b.assign(b.fresh("manager"), b.expr(call))
    if not (methods.has(b, manager, "__enter__") and methods.has(b, manager, "__exit__")):
        raise Unsupported("a `with` block of a library's")
    entered = methods.special(b, "__enter__", manager)
    if item.optional_vars:
        assigning.assign(b, item.optional_vars, entered)
    else:
        b.do(entered)
    return lambda: b.do(methods.special(b, "__exit__", manager, *[const(None)] * 3))


def _ignored(b: Builder, call: ast.Call) -> int:
    """The flags of NumPy's errors that it names."""
    modes = {keyword.arg: literal(b.expr(keyword.value), str) for keyword in call.keywords}
    if set(modes.values()) - {"ignore"} or modes.keys() - {"all", *warning.ERRORS.values()}:
        raise Unsupported("an `errstate` that does more than ignore")
    return sum(flag for flag, name in warning.ERRORS.items() if name in modes or "all" in modes)
