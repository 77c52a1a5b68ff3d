"""Work out an array's elements where they are used, if that is in one place.

    t = map a[*] * b[*]; y = map t[*] + c[*]   ->   y = map a[*] * b[*] + c[*]

It keeps the bits: each element goes through the same operations.
"""

import dataclasses
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.liveness import Liveness, reads
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import DRAWS, READS


def fuse(function: ir.Function) -> ir.Function:
    liveness = Liveness(function)

    def fused(block: ir.Block) -> ir.Block:
        made: list[ir.Statement] = []
        for statement in block:
            if isinstance(statement, ir.Map | ir.Update):
                statement = _absorbing(statement, made, set(liveness.after(statement)))
            made.append(ir.with_blocks(statement, fused))
        return tuple(made)

    return dataclasses.replace(function, body=fused(function.body))


def _absorbing(
    user: ir.Map | ir.Update, earlier: list[ir.Statement], live: set[str]
) -> ir.Map | ir.Update:
    """Takes the maps that it absorbs out of `earlier`."""
    if isinstance(user, ir.Map):
        live.discard(user.name)
    for number in reversed(range(len(earlier))):
        source, between = earlier[number], earlier[number + 1 :]
        if isinstance(source, ir.Map) and source.name not in live and _fits(source, between, user):
            user = dataclasses.replace(user, element=_inlined(user.element, source))
            del earlier[number]
    return user


def _fits(source: ir.Map, between: list[ir.Statement], user: ir.Map | ir.Update) -> bool:
    uses = [one for one in ir.walk(user) if isinstance(one, ir.Var) and one.name == source.name]
    elements = [one.array for one in ir.walk(user) if isinstance(one, ir.Element)]
    if len(uses) != 1 or uses[0] not in elements or source.name in reads(*between):
        return False
    own, result = (
        effects.of(source.element),
        user.type if isinstance(user, ir.Map) else user.target.type,
    )
    is_gather = own & READS  # which may read anywhere in what an update writes
    if own & DRAWS or getattr(result, "ndim", 0) != source.type.ndim:
        return False
    if (is_gather and isinstance(user, ir.Update)) or _is_optional(source.name, user.element):
        return False
    is_straight = all(isinstance(one, ir.Assign | ir.Map | ir.Do | ir.Update) for one in between)
    inputs = {source.name, *reads(source.element)}
    is_disturbed = effects.conflict(READS, effects.of(*between))
    is_disturbed |= any(ir.operation_of(one) == "flags_so_far" for one in ir.walk(*between))
    return is_straight and not is_disturbed and inputs.isdisjoint(effects.assigned(*between))


def _is_optional(name: str, element: ir.Expr) -> bool:
    """LLVM would not work out the side of a `where` that is not taken, and NumPy warns of both."""
    choices = (one for one in ir.walk(element) if ir.operation_of(one) == "where")
    return any(name in reads(*choice.operands[1:]) for choice in choices)


def _inlined(element: ir.Expr, source: ir.Map) -> ir.Expr:
    def changed(node: Any) -> Any:
        if isinstance(node, ir.Element) and node.array.name == source.name:
            return source.element
        return ir.with_children(node, changed)

    return changed(element)
