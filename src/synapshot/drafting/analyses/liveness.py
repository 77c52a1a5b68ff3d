"""Which variables may still be read, at each statement."""

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import Type

Live = dict[str, Type]


def reads(*nodes: ir.Node) -> Live:
    return {node.name: node.type for node in ir.walk(*nodes) if isinstance(node, ir.Var)}


class Liveness:
    """A conversion that nothing reads makes nothing live."""

    def __init__(self, function: ir.Function) -> None:
        self._before: dict[int, Live] = {}
        self._after: dict[int, Live] = {}
        self._targets: list[tuple[Live, Live]] = []  # of `continue` and of `break`
        self._block(function.body, {})

    def before(self, statement: ir.Statement) -> Live:
        return self._before[id(statement)]

    def after(self, statement: ir.Statement) -> Live:
        return self._after[id(statement)]

    def _block(self, block: ir.Block, live: Live) -> Live:
        for statement in reversed(block):
            self._after[id(statement)] = live
            self._before[id(statement)] = live = self._statement(statement, live)
        return live

    def _statement(self, node: ir.Statement, live: Live) -> Live:
        match node:
            case ir.Assign(name, is_conversion=True) if name not in live:
                return live
            case ir.Assign(name) | ir.Map(name):
                return _without(live, name) | reads(node)
            case ir.If(test, body, otherwise):
                return self._block(body, live) | self._block(otherwise, live) | reads(test)
            case ir.Loop(counter, over, body):
                head = dict(live) if over else {}
                while True:
                    self._targets.append((head, live))
                    again = head | _without(self._block(body, head), counter)
                    self._targets.pop()
                    if again.keys() == head.keys():
                        return head | (reads(over) if over else {})
                    head = again
            case ir.Continue() | ir.Break():
                return self._targets[-1][isinstance(node, ir.Break)]
            case ir.Return() | ir.Leave():
                return reads(node)
        return live | reads(node)


def _without(live: Live, name: str | None) -> Live:
    return {other: kind for other, kind in live.items() if other != name}
