"""Give a new array the name of the variable that it goes to.

    t = map x[*] + 1; x = t   ->   x = map x[*] + 1

It keeps the bits.
"""

import dataclasses
from typing import Any

from synapshot.drafting.analyses.liveness import Liveness
from synapshot.drafting.ir import nodes as ir


def rename(function: ir.Function) -> ir.Function:
    liveness = Liveness(function)

    def shortened(block: ir.Block) -> ir.Block:
        made: list[Any] = []
        for statement in block:
            last = made[-1] if made else None
            if isinstance(last, ir.Map) and _takes(statement, last, liveness):
                made[-1] = dataclasses.replace(last, name=vars(statement)["name"])
                continue
            made.append(ir.with_blocks(statement, shortened))
        return tuple(made)

    return dataclasses.replace(function, body=shortened(function.body))


def _takes(statement: ir.Statement, source: ir.Map, liveness: Liveness) -> bool:
    is_copy = isinstance(statement, ir.Assign) and statement.value == ir.Var(
        source.name, source.type
    )
    return is_copy and source.name not in liveness.after(statement)
