"""What running some nodes may do, beside giving a value."""

import functools

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import (
    ALLOCATES,
    DRAWS,
    MAKES,
    NONE,
    OPERATIONS,
    READS,
    WRITES,
    Effect,
)


def of(*nodes: ir.Node) -> Effect:
    found = NONE
    for node in ir.walk(*nodes):
        found |= _own(node)
    return found


def _own(node: ir.Node) -> Effect:
    match node:
        case ir.Apply(operation):
            return OPERATIONS[operation].effects
        case ir.Call(function):
            return _of_function(function)
        case ir.Python(writes=writes, waits=waits):
            return Effect.CALLS_PYTHON | MAKES | (WRITES | DRAWS if writes or waits else NONE)
        case ir.Map():
            return MAKES
        case ir.Update():  # it allocates where an operand overlaps the target
            return WRITES | MAKES
    return NONE


@functools.lru_cache(1024)
def _of_function(function: ir.Function) -> Effect:
    return of(*function.body)


def conflict(earlier: Effect, later: Effect) -> bool:
    """Whether their order matters."""
    both_draw = earlier & later & DRAWS
    one_way = earlier & WRITES and later & (READS | WRITES)
    return bool(both_draw or one_way or (later & WRITES and earlier & READS))


def allocates(*nodes: ir.Node) -> bool:
    return bool(of(*nodes) & ALLOCATES)


def assigned(*nodes: ir.Node) -> set[str]:
    names = set()
    for node in ir.walk(*nodes):
        if isinstance(node, ir.Assign | ir.Map):
            names.add(node.name)
        elif isinstance(node, ir.Loop) and node.counter:
            names.add(node.counter)
    return names


def changes(*nodes: ir.Node) -> bool:
    return bool(of(*nodes) & (WRITES | DRAWS))
