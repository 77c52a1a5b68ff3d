"""Branches and loops, and the types of variables where their paths meet."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.drafting.build.builder import Builder, Edge, Exits, Types
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import widened
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.checker import is_same
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import UNSET, Type, join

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
    for arm, count in zip((yes, no), hits, strict=True):
        b.types, b.is_reached = dict(start), True
        with b.aside() as statements:
            try:
                arms.append((statements, b.attempt(arm), b.types))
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
    on_break: Callable[[], None] = lambda: None,
) -> Types:
    """The body is built again until the types at its head are settled. Returns those.

    A loop that can end at its head has the same types after it, so a `break` has its say in them.
    """
    at, entry, head, taken = b.at, b.edge(), b.types, set(b.taken)
    for _ in range(_MOST_ROUNDS):
        b.taken = taken | b.lasting  # so that its temporaries get the same names again
        b.types, b.is_reached = dict(head), True
        if counter and over:
            b.types[counter] = over.type
        b.loops.append(exits := Exits(on_break=on_break))
        try:
            with b.aside() as statements:
                body()
                exits.continues += [b.edge()] if b.is_reached else []
        finally:
            b.loops.pop()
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
    b.at = at
    b.emit(ir.Loop(counter, over, tuple(statements), at))
    b.types, b.is_reached = wider, True
    if not over:
        meet(b, exits.breaks)
    return wider


def jump(b: Builder, kind: type[ir.Break | ir.Continue]) -> None:
    exits = b.loops[-1] if b.loops else None
    if not exits:
        raise Unsupported("`break` or `continue` in a loop through a generator")
    if kind is ir.Break:
        exits.on_break()
    (exits.breaks if kind is ir.Break else exits.continues).append(b.edge())
    b.end(kind(b.at))
