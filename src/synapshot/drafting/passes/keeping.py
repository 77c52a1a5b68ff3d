"""Make sure that NumPy's arithmetic is done, even where its result may not be used.

    step = a * b; if c: v = step   ->   step = kept(a * b); if c: v = step

LLVM would move the product into the branch, and lose the warning of an overflow. It keeps the bits.
"""

import dataclasses
from typing import Any

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Number, Tuple

_SETS_FLAGS = {"add", "sub", "mul", "truediv", "divide", "sqrt"}
_MAY_DROP = ("pack", "where", "enclose", "recur")  # an operand


def keep(function: ir.Function) -> ir.Function:
    return dataclasses.replace(function, body=_block(function.body))


def _block(block: ir.Block) -> ir.Block:
    """A variable that a later statement is sure to need, needs no keeping."""
    needed, made = set[str](), []
    for statement in reversed(block):
        node: Any = statement
        if isinstance(node, ir.If | ir.Loop):
            node, needed = ir.with_blocks(node, _block), set()
        if _is(getattr(node, "value", None), "flags_so_far", "ignore_flags"):
            needed = set()
        if not isinstance(node, ir.Map | ir.Update):
            node = ir.with_children(node, _in_operands)
        is_needed = isinstance(node, ir.Assign) and node.name in needed
        if isinstance(node, ir.Assign | ir.Do | ir.Return) and not is_needed:
            node = dataclasses.replace(node, value=_kept(node.value))
        needed.discard(getattr(node, "name", ""))
        if is_needed or not isinstance(node, ir.Assign) or _is_kept(node.value):
            needed |= _surely_read(node)
        made.append(node)
    return tuple(reversed(made))


def _in_operands(node: Any) -> Any:
    if not isinstance(node, ir.Expr):
        return node
    node = ir.with_children(node, _in_operands)
    if isinstance(node, ir.Call) or _is(node, "widen", *_MAY_DROP):
        return dataclasses.replace(node, operands=tuple(map(_kept, node.operands)))
    return node


def _is(node: Any, *operations: str) -> bool:
    return ir.operation_of(node) in operations


def _is_kept(value: ir.Expr) -> bool:
    return _is(value, "kept") or not isinstance(value.type, Number | Tuple)


def _surely_read(node: ir.Node) -> set[str]:
    if isinstance(node, ir.Var):
        return {node.name}
    if isinstance(node, ir.Loop | ir.Call) or _is(node, "second", *_MAY_DROP):
        return set()
    parts = [node.test] if isinstance(node, ir.If | ir.Choice) else ir.children(node)
    return set().union(*map(_surely_read, parts))


def _kept(value: ir.Expr) -> ir.Expr:
    is_open = isinstance(value.type, Number) and _may_warn(value)
    return apply("kept", value) if is_open else value


def _may_warn(value: ir.Expr) -> bool:
    if not isinstance(value, ir.Apply | ir.Choice) or _is(value, "kept"):
        return False
    is_numpys = isinstance(value.type, Number) and {"np.float32", "np.float64"} & value.type.kinds
    narrows = _is(value, "convert") and str(value.type) == "np.float32"
    return (
        bool(is_numpys and _is(value, *_SETS_FLAGS))
        or narrows
        or any(map(_may_warn, ir.children(value)))
    )
