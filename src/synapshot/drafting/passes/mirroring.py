"""Check a list's items once, before a loop that sweeps it and changes no list.

    for j in ...: s += cast(xs[j], float)   ->   ys = numbers(xs, float); for j in ...: s += ys[j]

It keeps the bits.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.aliases import Changes
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import INT, MIXABLE, Number, holds
from synapshot.drafting.passes.naming import Names


def mirror(function: ir.Function) -> ir.Function:
    names = Names(function)

    def changed(node: Any) -> Any:
        if not isinstance(node, ir.If | ir.Loop):
            return node
        node = ir.with_children(node, changed)
        return _with_mirrors(node, names) if isinstance(node, ir.Loop) else node

    return ir.with_children(function, changed)


def _with_mirrors(loop: ir.Loop, names: Names) -> list[ir.Statement]:
    if not (count := _count(loop)) or loop.counter in effects.assigned(*loop.body):
        return [loop]
    assigned, changes = effects.assigned(loop), Changes(loop.body)
    counter, before = ir.Var(loop.counter or "", INT), list[ir.Statement]()
    mirrors: dict[ir.Expr, ir.Expr] = {}
    for node in _in_every_turn(loop):
        match node:
            case ir.Apply(
                "cast",
                (ir.Apply("item", (ir.Var() as items, ir.Apply("widen", (index,)))) as load,),
                Number() as kind,
            ) if node not in mirrors and index == counter and items.name not in assigned:
                if _is_uniform(items, kind) and not changes.can_change(load):
                    own = ir.Var(names.fresh(f"{items.name}_numbers"), items.type)
                    before.append(
                        ir.Assign(own.name, apply("numbers", items, count, option=kind), loop.at)
                    )
                    mirrors[node] = apply("number", own, index, option=kind)

    def replaced(node: Any) -> Any:
        return mirrors.get(node) or ir.with_children(node, replaced)

    return [*before, dataclasses.replace(loop, body=tuple(map(replaced, loop.body)))]


def _count(loop: ir.Loop) -> ir.Expr | None:
    """Of its turns, if it counts from 0 by 1 and does not end early."""
    jumps = (ir.Break, ir.Continue, ir.Return)
    if not loop.over or any(isinstance(node, jumps) for node in ir.walk(loop)):
        return None
    if loop.over.operation == "range" and len(loop.over.operands) == 1:
        return loop.over.operands[0]
    if loop.over.operation != "indices" or Changes(loop.body).is_any_list:
        return None
    lengths = [one if one.type == INT else apply("len", one) for one in loop.over.operands]
    return apply("min", *lengths) if lengths[1:] else lengths[0]


def _in_every_turn(loop: ir.Loop) -> Iterator[ir.Node]:
    def sure(node: ir.Node) -> Iterator[ir.Node]:
        yield node
        parts = [node.test] if isinstance(node, ir.If | ir.Choice) else ir.children(node)
        for part in () if isinstance(node, ir.Loop) else parts:
            yield from sure(part)

    for statement in loop.body:
        yield from sure(statement)


def _is_uniform(items: ir.Var, kind: Number) -> bool:
    examples = getattr(items.type, "examples", ())
    fit = (type(one) in (list, tuple) and all(holds(kind, x) for x in one) for one in examples)
    return bool(examples) and kind.kinds <= MIXABLE and all(fit)
