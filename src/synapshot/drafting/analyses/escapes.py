"""Which of a function's arrays may be stored, passed on, returned or compared with `is`.

Of the others, only the shape and the elements are used, so any view of the same memory would do.
"""

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import ON_ARRAYS
from synapshot.drafting.ir.types import Array

_ONLY_LOOK = (*ON_ARRAYS, "len", "indices")


def escaping(function: ir.Function) -> set[ir.Expr]:
    nodes = list(ir.walk(*function.body))
    found: set[ir.Expr] = {
        part
        for node in nodes
        if not isinstance(node, ir.Assign | ir.Element | ir.Update)
        and ir.operation_of(node) not in _ONLY_LOOK
        for part in ir.children(node)
        if isinstance(part, ir.Expr) and isinstance(part.type, Array)
    }
    assignments = [node for node in nodes if isinstance(node, ir.Assign)]
    while True:  # what a variable is given escapes with it
        names = {one.name for one in found if isinstance(one, ir.Var)}
        given = {one.value for one in assignments if one.name in names}
        if given <= found:
            return found
        found |= given
