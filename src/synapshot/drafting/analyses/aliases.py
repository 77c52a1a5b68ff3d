"""Whether what a loop does can change what one load gives.

Any two objects may be one, so this goes by what is loaded: an attribute of one name, an item
under one word, or any item.
"""

from typing import Any

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import Number

_CHANGE_ITEMS = ("append", "extend", "pop", "python_shuffle", "insert", "delete", "method")
_ASSIGN = ("set_attribute", "initialise")


class Changes:
    """Those of some statements, and of all that they call."""

    def __init__(self, block: ir.Block) -> None:
        nodes = list(ir.walk(*block))
        nodes += [
            n for call in nodes if isinstance(call, ir.Call) for n in ir.everything(call.function)
        ]
        operations = [node for node in nodes if isinstance(node, ir.Apply)]
        self.attributes = {one.option for one in operations if one.operation in _ASSIGN}
        self.keys = [
            one.operands[1] for one in operations if one.operation in ("set_item", "delete")
        ]
        self.is_unknown = any(one.operation == "recur" for one in operations)
        self.is_any_container = any(getattr(node, "writes", "") == "first" for node in nodes)
        self.is_any_list = self.is_unknown or any(
            one.operation in _CHANGE_ITEMS for one in operations
        )

    def can_change(self, load: ir.Apply) -> bool:
        if self.is_unknown:
            return True
        if load.operation == "attribute":
            return load.option in self.attributes or load.option == "gauss_next"
        key = load.operands[1]
        if not _is_word(key):
            return self.is_any_container or self.is_any_list or bool(self.keys)
        differs = (_is_number(other) or (_is_word(other) and other != key) for other in self.keys)
        return self.is_any_container or not all(differs)


def _is_word(key: ir.Expr) -> bool:
    return ir.is_constant(key, str)


def _is_number(key: Any) -> bool:
    return ir.operation_of(key) == "widen" and isinstance(key.operands[0].type, Number)
