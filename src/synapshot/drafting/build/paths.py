"""Branches and loops, and the types of variables where their paths meet."""

import ast
import functools
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.drafting.build.builder import Builder, Edge, Exits, Jump, Types
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import widened
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.checker import is_same
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import BOOL, UNSET, Type, join

Arm = Callable[[], ir.Expr]
_MOST_ROUNDS = 12


def joined(each: Sequence[Types]) -> Types:
    names = dict.fromkeys(name for types in each for name in types)
    return {n: functools.reduce(join, (types.get(n, UNSET) for types in each)) for n in names}


def meet(b: Builder, edges: Sequence[Edge]) -> None:
    """Goes on from where these paths meet."""
    types = joined([edge.types for edge in edges])
    convert(b, edges, types)
    b.types, b.is_reached = types, bool(edges)


def convert(b: Builder, edges: Sequence[Edge], types: Types) -> None:
    for edge in edges:
        for name, kind in types.items():
            if name not in edge.types:
                edge.statements.append(ir.Assign(name, apply("unset"), edge.at, True))
            elif not is_same(edge.types[name], kind):
                value = widened(b, ir.Var(name, edge.types[name]), kind)
                edge.statements.append(ir.Assign(name, value, edge.at, True))


def branch(b: Builder, test: ir.Expr, yes: Callable[[], Any], no: Callable[[], Any]) -> None:
    if isinstance(test, ir.Const):
        (yes if test.value else no)()
        return
    at, start, edges, blocks = b.at, b.types, list[Edge](), []
    for arm in (yes, no):
        b.types, b.is_reached = dict(start), True
        with b.aside() as statements:
            arm()
            edges += [b.edge()] if b.is_reached else []
        blocks.append(tuple(statements))
    b.at = at
    b.emit(ir.If(test, blocks[0], blocks[1], at))
    meet(b, edges)


def choose(b: Builder, test: ir.Expr, yes: Arm, no: Arm, hits: Sequence[int] = (0, 0)) -> ir.Expr:
    """`hits` are how often each arm was seen to run, in case it is left to Python."""
    if isinstance(test, ir.Const):
        return yes() if test.value else no()
    start, arms = b.types, list[tuple[list[Any], ir.Expr | None, Types]]()
    problem = Unsupported("an expression that never ends")
    for arm, count in zip((yes, no), hits, strict=True):
        b.types, b.is_reached = dict(start), True
        with b.aside() as statements:
            try:
                built = b.attempt(arm)
                arms.append((statements, built if b.is_reached else None, b.types))
            except Unsupported as what:
                problem = what
                arms.append(([ir.Leave(str(what), b.at, count)], None, b.types))
    values = [value for _, value, _ in arms if value]
    if not values:
        b.types = start
        raise problem
    kind: Type = functools.reduce(join, (value.type for value in values))
    finished: list[ir.Expr | None] = []
    for statements, value, types in arms:
        b.types = types
        with b.aside() as more:
            finished.append(value and widened(b, value, kind))
        statements += more
    b.types = start
    if finished[0] and finished[1] and not (arms[0][0] or arms[1][0]):
        return ir.Choice(test, finished[0], finished[1], kind)
    name = b.fresh("chosen")

    def replay(number: int) -> None:
        statements, _, b.types = arms[number]
        b.emit(*statements)
        if value := finished[number]:
            b.assign(name, value)
        b.is_reached = bool(value)

    branch(b, test, lambda: replay(0), lambda: replay(1))
    return ir.Var(name, kind)


def loop(
    b: Builder,
    counter: str | None,
    over: ir.Apply | None,
    body: Callable[[], None],
    on_break: Jump = lambda: None,
) -> Types:
    """The body is built again until the types at its head are settled. Returns those.

    A loop that can end at its head has the same types after it, so a `break` has its say in them.
    """
    at, entry, head, taken = b.at, b.edge(), b.types, set(b.taken)
    flags: dict[tuple[Exits, type], str] = {}

    def leave() -> None:
        on_break()
        jump(b, exits, ir.Break)

    jumps: dict[type, Jump] = {ast.Break: leave, ast.Continue: lambda: jump(b, exits, ir.Continue)}
    for _ in range(_MOST_ROUNDS):
        b.taken = taken | b.lasting  # so that its temporaries get the same names again
        b.types, b.is_reached = dict(head), True
        if counter and over:
            b.types[counter] = over.type
        exits = Exits(flags)
        with b.having(loops=[*b.loops, exits], jumps=jumps), b.aside() as statements:
            body()
            exits.continues += [b.edge()] if b.is_reached else []
        edges = [entry, *exits.continues, *(exits.breaks if over else ())]
        wider = joined([head, *(edge.types for edge in edges)])
        lasting = {*head, *b.lasting, *b.inlined}
        wider = {name: kind for name, kind in wider.items() if name in lasting}
        if wider == head:
            break
        head = wider
    else:
        raise Unsupported("a variable whose type keeps changing")
    convert(b, edges, wider)
    _emit(b, ir.Loop(counter, over, tuple(statements), at), exits, wider)
    return wider


def _emit(b: Builder, node: ir.Loop, exits: Exits, after: Types) -> None:
    b.at = node.at
    b.emit(*(ir.Assign(flag, ir.Const(False, BOOL), b.at) for flag in exits.flags.values()), node)
    b.types, b.is_reached = after, True
    if not node.over:
        meet(b, exits.breaks)
    for (outer, kind), flag in exits.flags.items():
        if b.is_reached:
            when(b, ir.Var(flag, BOOL), functools.partial(jump, b, outer, kind))


def when(b: Builder, test: ir.Expr, then: Callable[[], Any]) -> None:
    branch(b, test, then, lambda: None)


def jump(b: Builder, exits: Exits, kind: type) -> None:
    """A `Break` or a `Continue` of any loop round here. It leaves the inner ones one by one."""
    inner = b.loops[-1]
    if inner is not exits:
        if (exits, kind) not in inner.flags:
            inner.flags[exits, kind] = b.fresh("jumped")
            b.lasting.add(inner.flags[exits, kind])
        b.emit(ir.Assign(inner.flags[exits, kind], ir.Const(True, BOOL), b.at))
        kind = ir.Break
    (inner.breaks if kind is ir.Break else inner.continues).append(b.edge())
    b.end(kind(b.at))


def escapable(b: Builder, body: Callable[[Jump], None]) -> None:
    """The body is given a way to jump to its own end."""
    at, exits = b.at, Exits()
    with b.having(loops=[*b.loops, exits]), b.aside() as statements:
        body(functools.partial(jump, b, exits, ir.Break))
        if exits.breaks and b.is_reached:
            jump(b, exits, ir.Break)
    if exits.breaks:
        _emit(b, ir.Loop(None, None, tuple(statements), at), exits, {})
    else:
        b.emit(*statements)


def with_ending(b: Builder, body: Callable[[], None], ending: Callable[[], None]) -> None:
    """The ending comes after the body, and before each jump out of it."""
    outer = {"jumps": b.jumps, "on_return": b.on_return, "scope": b.scope}

    def after_ending(leave: Callable[..., None], *results: ir.Expr) -> None:
        kept = [b.assign(b.fresh("result"), one) for one in results]
        with b.having(**outer):
            ending()
            if b.is_reached:
                leave(*kept)

    jumps = {kind: functools.partial(after_ending, leave) for kind, leave in b.jumps.items()}
    on_return = functools.partial(after_ending, b.on_return)
    with b.having(jumps=jumps, on_return=on_return, catching={}):
        body()
    if b.is_reached:
        ending()
