"""Free what a loop allocates, at the head of its turns.

    for t in ...: x = map ...   ->   mark = mark(); for t in ...: collect(mark, x); x = map ...

It keeps the bits.
"""

import dataclasses
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.liveness import Liveness
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import INT, Number
from synapshot.drafting.passes.naming import Names


def collect(function: ir.Function) -> ir.Function:
    liveness, names = Liveness(function), Names(function)

    def changed(node: Any) -> Any:
        if not isinstance(node, ir.If | ir.Loop):
            return node
        if isinstance(node, ir.If) or ir.runs_once(node) or not effects.allocates(*node.body):
            return ir.with_children(node, changed)
        mark, assigned = names.fresh("mark"), effects.assigned(*node.body)
        live = [
            ir.Var(name, kind)
            for name, kind in sorted(liveness.before(node.body[0]).items())
            if name in assigned and not isinstance(kind, Number)
        ]
        first = ir.Do(apply("collect", ir.Var(mark, INT), *live), node.at)
        loop = dataclasses.replace(node, body=(first, *ir.with_children(node, changed).body))
        return [ir.Assign(mark, apply("mark"), node.at), loop]

    return ir.with_children(function, changed)
