"""Drop the conversions, where paths meet, of variables that nothing reads again.

    x = widen(x); x = 0   ->   x = 0

It keeps the bits.
"""

from typing import Any

from synapshot.drafting.analyses.liveness import Liveness
from synapshot.drafting.ir import nodes as ir


def prune(function: ir.Function) -> ir.Function:
    liveness = Liveness(function)

    def changed(node: Any) -> Any:
        if isinstance(node, ir.Assign) and node.is_conversion:
            return node if node.name in liveness.after(node) else []
        return ir.with_children(node, changed) if isinstance(node, ir.If | ir.Loop) else node

    return ir.with_children(function, changed)
