"""Keep in a variable the one element that a loop adds to.

    for j in ...: y[i] += w[i, j] * x[j]
    ->   total = y[i]; for j in ...: total += w[i, j] * x[j]; y[i] = total

A guard first checks that `y[i]` is in none of the arrays that the loop reads. It keeps the bits.
"""

import dataclasses
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import NONE, OPERATIONS, READS, apply
from synapshot.drafting.ir.types import Array
from synapshot.drafting.passes.naming import Names

_IGNORING_ELEMENTS = ("attribute", "item", "len")


def accumulate(function: ir.Function) -> ir.Function:
    names = Names(function)

    def changed(node: Any) -> Any:
        if isinstance(node, ir.Loop) and (store := _only_store(node)):
            return _rewritten(node, store, names.fresh("total"))
        return ir.with_children(node, changed) if isinstance(node, ir.If | ir.Loop) else node

    return ir.with_children(function, changed)


def _element(store: ir.Apply) -> ir.Apply:
    array, _, *index = store.operands
    return apply("subscript", array, *index, option=",".join("i" * len(index)))


def _only_store(loop: ir.Loop) -> ir.Apply | None:
    """If nothing else in the loop writes, and it reads that array only at the same place."""
    nodes, assigned = list(ir.walk(*loop.body)), effects.assigned(loop)
    stores = [node for node in nodes if ir.operation_of(node) == "store"]
    if len(stores) != 1 or not loop.over or loop.over.operation == "turns":
        return None
    array, _, *index = stores[0].operands
    if not all(isinstance(one, ir.Const) or _is_fixed(one, assigned) for one in (array, *index)):
        return None
    for node in nodes:
        if isinstance(node, ir.Call | ir.Python | ir.Map | ir.Update | ir.Return | ir.Loop):
            return None
        is_other = isinstance(node, ir.Apply) and node is not stores[0]
        if is_other and not _is_harmless(node, stores[0], assigned):
            return None
    return stores[0] if _element(stores[0]) in nodes else None


def _is_fixed(node: ir.Expr, assigned: set[str]) -> bool:
    return isinstance(node, ir.Var) and node.name not in assigned


def _is_harmless(node: ir.Apply, store: ir.Apply, assigned: set[str]) -> bool:
    if node.operation == "subscript":
        is_other = node.operands[0] != store.operands[0] and _is_fixed(node.operands[0], assigned)
        return not isinstance(node.type, Array) and (is_other or node == _element(store))
    own = OPERATIONS[node.operation].effects
    takes_array = any(isinstance(one.type, Array) for one in node.operands)
    return own == NONE or node.operation in _IGNORING_ELEMENTS or (own == READS and not takes_array)


def _rewritten(loop: ir.Loop, store: ir.Apply, name: str) -> list[ir.Statement]:
    element, (array, _, *index) = _element(store), store.operands
    total = ir.Var(name, element.type)

    def replaced(node: Any) -> Any:
        if isinstance(node, ir.Do) and node.value is store:
            return ir.Assign(name, replaced(store.operands[1]), node.at)
        return total if node == element else ir.with_children(node, replaced)

    read = [node.operands[0] for node in ir.walk(loop) if ir.operation_of(node) == "subscript"]
    others = [one for one in dict.fromkeys(read) if one != array]
    guards = [
        ir.Do(apply("require", apply("is_outside", one, array, *index)), loop.at) for one in others
    ]
    return [
        *guards,
        ir.Assign(name, element, loop.at),
        dataclasses.replace(loop, body=tuple(map(replaced, loop.body))),
        ir.Do(apply("store", array, total, *index), loop.at),
    ]
