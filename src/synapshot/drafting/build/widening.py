"""Letting a kernel take 10, 10.0 or NumPy's 10.0 for a parameter, where that costs nothing.

Scientists change `tau = 10` to `tau = 12.5`, or sweep it over `np.linspace`. Each number that a
kernel loads is tried in a wider type, and keeps that if the kernel comes out no slower.
"""

import functools
from collections.abc import Callable, Iterator, Mapping

from synapshot.drafting.analyses import effects
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import ARITHMETIC
from synapshot.drafting.ir.types import Number, number

Widths = Mapping[str, Number]  # by the place that is loaded
_WIDER = (number("int", "float"), number("int", "float", "np.float64"))
_MOST_NODES = 40_000  # that may be built in all the trials


def widths(places: list[str], build: Callable[[Widths], ir.Function]) -> Widths:
    plain = build({})
    allowed, found = _costs(plain), dict[str, Number]()
    trials = iter(range(_most_trials(plain)))

    def is_free(kind: Number, group: list[str]) -> bool:
        costs = _costs(build(found | dict.fromkeys(group, kind)))
        return all(cost <= most for cost, most in zip(costs, allowed, strict=True))

    for kind in _WIDER:
        places = _most_of(places, functools.partial(is_free, kind), trials)
        found |= dict.fromkeys(places, kind)
    return found


def lenient(places: list[str], build: Callable[[frozenset[str]], ir.Function]) -> frozenset[str]:
    """For a loop that has met other numbers than it was drafted for, such as the zeros that a
    table starts with. Mixed arithmetic is then worth its cost, but calls into Python are not."""
    plain = build(frozenset())

    def stays_compiled(group: list[str]) -> bool:
        try:
            return _costs(build(frozenset(group)))[0] <= _costs(plain)[0]
        except Unsupported:
            return False

    return frozenset(_most_of(places, stays_compiled, iter(range(_most_trials(plain)))))


def _most_trials(function: ir.Function) -> int:
    return _MOST_NODES // len(list(ir.everything(function)))


def _most_of(
    places: list[str], is_good: Callable[[list[str]], bool], trials: Iterator[int]
) -> list[str]:
    """That are good together. A group that is not is halved, while there are trials left."""
    found, todo = list[str](), [places] if places else []
    while todo and next(trials, None) is not None:
        group = todo.pop()
        if is_good(found + group):
            found += group
        elif len(group) > 1:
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
