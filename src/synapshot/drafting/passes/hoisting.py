"""Load before a loop what every turn loads, and none can change.

    for i in ...: self.v[i] += p["dt"]   ->   v = self.v; dt = p["dt"]; for i in ...: v[i] += dt

If the loop has no turns, such a load may fail a guard that Python would not have come to. That
only costs time. A view stays in the loop if it escapes, since each turn's is another object.
It keeps the bits.
"""

import dataclasses
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.analyses.aliases import Changes
from synapshot.drafting.analyses.escapes import escaping
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import Array, Number
from synapshot.drafting.passes.naming import Names

_LOADS = ("attribute", "item")
_STREAMS = ("numpy_stream", "python_stream")
_PURE = ("cast", "convert", "widen", "part", "shape", "columns", *_STREAMS)


def hoist(function: ir.Function) -> ir.Function:
    names, own, escapes = Names(function), set[str](), escaping(function)

    def changed(node: Any) -> Any:
        if not isinstance(node, ir.If | ir.Loop):
            return node
        node = ir.with_children(node, changed)
        repeats = isinstance(node, ir.Loop) and not ir.runs_once(node)
        return _Loop(node, names, own, escapes).hoisted() if repeats else node

    return ir.with_children(function, changed)


class _Loop:
    def __init__(self, loop: ir.Loop, names: Names, own: set[str], escapes: set[ir.Expr]) -> None:
        """`own` are the variables that this pass has made."""
        self.loop, self.names, self.own, self.escapes = loop, names, own, escapes
        self.assigned, self.changes = effects.assigned(loop), Changes(loop.body)
        self.before: list[ir.Statement] = []
        self.found: dict[ir.Expr, ir.Var] = {}

    def hoisted(self) -> list[ir.Statement]:
        body, is_sure = [], True
        for statement in self.loop.body:
            if is_sure and self.can_move(statement):
                self.move(statement)
                continue
            if is_sure:
                for part in ir.children(statement):
                    self.gather(part)
            body.append(statement)
            is_sure &= not _can_jump(statement) or (
                statement is self.loop.body[0] and not self.loop.over
            )
        loop = dataclasses.replace(self.loop, body=tuple(map(self.replaced, body)))
        return [*self.before, loop]

    def move(self, statement: Any) -> None:
        statement = dataclasses.replace(
            statement, value=self.replaced(statement.value), at=self.loop.at
        )
        if isinstance(statement, ir.Assign):
            own = ir.Var(statement.name, statement.value.type)
            self.assigned.discard(own.name)
            if isinstance(statement.value, ir.Var):  # it has been loaded already
                self.found[own] = statement.value
                return
            self.found[statement.value] = own
        self.before.append(statement)

    def can_move(self, statement: ir.Statement) -> bool:
        """What was taken out of an inner loop, and a guard of a variable's kind."""
        value: Any = getattr(statement, "value", None)
        if isinstance(statement, ir.Do) and ir.operation_of(value) == "expect":
            return self.is_fixed(value.operands[0])
        return (
            isinstance(statement, ir.Assign) and statement.name in self.own and self.is_fixed(value)
        )

    def is_fixed(self, node: ir.Expr) -> bool:
        if isinstance(node, ir.Const | ir.Global | ir.Var):
            return not isinstance(node, ir.Var) or node.name not in self.assigned
        if not isinstance(node, ir.Apply) or not all(map(self.is_fixed, node.operands)):
            return False
        if node.operation in _LOADS:
            return not self.changes.can_change(node)
        if node.operation == "subscript":
            return isinstance(node.type, Array) and node not in self.escapes
        return node.operation in _PURE

    def gather(self, node: ir.Node) -> None:
        if not isinstance(node, ir.Expr) or node in self.found:
            return
        loads = [one for one in ir.walk(node) if ir.operation_of(one) in (*_LOADS, *_STREAMS)]
        is_boxing = ir.operation_of(node) == "widen" and not isinstance(node.type, Number)
        if loads and not is_boxing and self.is_fixed(node):
            self.own.add(name := self.names.fresh(_word(loads[0])))
            self.before.append(ir.Assign(name, self.replaced(node), self.loop.at))
            self.found[node] = ir.Var(name, node.type)
            return
        for part in [node.test] if isinstance(node, ir.Choice) else ir.children(node):
            self.gather(part)

    def replaced(self, node: Any) -> Any:
        if isinstance(node, ir.Expr) and node in self.found:
            return ir.retyped(self.found[node], node.type)
        return ir.with_children(node, self.replaced)


def _can_jump(statement: ir.Statement) -> bool:
    """Past the rest of the turn."""
    jumps = (
        one for one in ir.walk(statement) if isinstance(one, ir.Break | ir.Continue | ir.Return)
    )
    return not isinstance(statement, ir.Loop) and any(True for _ in jumps)


def _word(load: ir.Apply) -> str:
    if load.operation == "item":
        key, container = load.operands[1], load.operands[0]
        is_word = ir.is_constant(key, str)
        return vars(key)["value"] if is_word else f"{getattr(container, 'name', 'the')}_item"
    return load.option or "stream"
