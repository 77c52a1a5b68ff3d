"""Letting a kernel take 10, 10.0 or NumPy's 10.0 for a parameter, where that costs nothing.

Scientists change `tau = 10` to `tau = 12.5`, or sweep it over `np.linspace`. Each number that a
kernel loads is tried in a wider type, and keeps that if the kernel comes out no slower.
"""

from collections.abc import Callable, Mapping

from synapshot.drafting.analyses import effects
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import ARITHMETIC
from synapshot.drafting.ir.types import Number, number

Widths = Mapping[str, Number]  # by the place that is loaded
_WIDER = (number("int", "float"), number("int", "float", "np.float64"))
_MOST_NODES = 40_000  # that may be built in all the trials


def widths(places: list[str], build: Callable[[Widths], ir.Function]) -> Widths:
    plain = build({})
    allowed, found = _costs(plain), dict[str, Number]()
    trials = _MOST_NODES // len(list(ir.everything(plain)))
    for kind in _WIDER:
        todo = [[place for place in places if kind is _WIDER[0] or place in found]]
        while todo and trials > 0:
            if not (group := todo.pop()):
                continue
            trials -= 1
            costs = _costs(build(tried := found | dict.fromkeys(group, kind)))
            if all(cost <= most for cost, most in zip(costs, allowed, strict=True)):
                found = tried
            elif group[1:]:
                todo += [group[len(group) // 2 :], group[: len(group) // 2]]
    return found


def _costs(function: ir.Function) -> tuple[int, ...]:
    """What is left to Python, and what is done with mixed numbers that change or that count."""
    by_python = mixed = 0
    for one in ir.functions(function):
        loops = [node for node in ir.walk(*one.body) if isinstance(node, ir.Loop)]
        changing = effects.assigned(*loops)
        for node in ir.walk(*one.body):
            is_split = ir.operation_of(node) == "has_type"
            by_python += isinstance(node, ir.Python | ir.Leave) or is_split
            mixed += isinstance(node, ir.Apply) and _is_dear(node, changing)
    return by_python, mixed


def _is_dear(node: ir.Apply, changing: set[str]) -> bool:
    if not any(getattr(one.type, "is_mixed", False) for one in (node, *node.operands)):
        return False
    if node.operation in ("floordiv", "mod", "pow", "widen"):
        return getattr(node.type, "is_mixed", False)
    if node.operation == "cast":  # to an index
        return isinstance(node.operands[0].type, Number) and "int" in str(node.type)
    is_changing = any(isinstance(one, ir.Var) and one.name in changing for one in ir.walk(node))
    return node.operation in ARITHMETIC and getattr(node.type, "is_mixed", False) and is_changing
