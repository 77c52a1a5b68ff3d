"""Checking that IR is well formed. It runs after the builder and after each pass."""

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir import printer
from synapshot.drafting.ir.operations import result_type
from synapshot.drafting.ir.types import BOOL, Array, Number, Object, Tuple, Type, is_held

Types = dict[str, Type]  # of the variables that have one type on every path to here


class Malformed(Exception):
    """A fault of the compiler."""


def check(function: ir.Function) -> None:
    for one in ir.functions(function):
        _Checker(one).block(one.body, {p.name: p.type for p in one.parameters})


def is_same(a: Type, b: Type) -> bool:
    """For the machine, which holds all objects alike."""
    if isinstance(a, Tuple) and isinstance(b, Tuple):
        return len(a.items) == len(b.items) and all(map(is_same, a.items, b.items))
    return a == b or (isinstance(a, Object) and isinstance(b, Object))


def _met(paths: list[Types | None]) -> Types | None:
    reaching = [types for types in paths if types is not None]
    if not reaching:
        return None
    return {
        name: kind
        for name, kind in reaching[0].items()
        if all(name in other and is_same(kind, other[name]) for other in reaching)
    }


class _Checker:
    def __init__(self, function: ir.Function) -> None:
        self.function = function
        self.breaks: list[Types | None] = []
        self.continues: list[Types | None] = []

    def require(self, holds: object, problem: str, node: ir.Expr) -> None:
        if not holds:
            raise Malformed(f"in `{self.function.name}`, `{printer.expression(node)}` {problem}")

    def block(self, block: ir.Block, known: Types) -> Types | None:
        types: Types | None = dict(known)
        for statement in block:
            if types is None:
                raise Malformed(f"`{self.function.name}` goes on after its end")
            types = self.statement(statement, types)
        return types

    def statement(self, node: ir.Statement, types: Types) -> Types | None:
        for child in ir.children(node):
            if isinstance(child, ir.Expr):
                self.expression(child, types, isinstance(node, ir.Map | ir.Update))
        match node:
            case ir.Assign(name, value):
                return types | {name: value.type}
            case ir.Map(name, element, kind):
                self.require(element.type == kind.element, f"is no element of {kind}", element)
                return types | {name: kind}
            case ir.Update(target, element):
                fits = isinstance(target.type, Array) and element.type == target.type.element
                self.require(fits, f"is no element of {target.type}", element)
            case ir.If(test, body, otherwise):
                self.require(test.type == BOOL, "is no bool", test)
                return _met([self.block(body, types), self.block(otherwise, types)])
            case ir.Loop():
                return self.loop(node, types)
            case ir.Return(value):
                self.require(is_same(value.type, self.function.type), "has another type", value)
                return None
            case ir.Break() | ir.Continue():
                (self.breaks if isinstance(node, ir.Break) else self.continues).append(types)
                return None
            case ir.Leave():
                return None
        return types

    def loop(self, node: ir.Loop, head: Types) -> Types | None:
        outer = self.breaks, self.continues
        counter: Types = {node.counter: node.over.type} if node.counter and node.over else {}
        while True:
            self.breaks, self.continues = [], []
            again = _met([head, self.block(node.body, head | counter), *self.continues]) or {}
            if again.keys() == head.keys():
                break
            head = again
        after = _met([*self.breaks, head if node.over else None])
        self.breaks, self.continues = outer
        return after

    def expression(self, node: ir.Expr, types: Types, is_in_map: bool) -> None:
        for child in ir.children(node):
            self.expression(child, types, is_in_map)
        self.require(not isinstance(node.type, Number) or is_held(node.type), "mixes numbers", node)
        match node:
            case ir.Var(name, kind):
                self.require(name in types, "has no one type here", node)
                self.require(is_same(types[name], kind), f"is {types[name]}, not {kind}", node)
            case ir.Element():
                self.require(is_in_map, "is outside a map", node)
            case ir.Apply(operation, operands, kind, option):
                expected = result_type(operation, operands, option)
                self.require(is_same(expected, kind), f"is {expected}, not {kind}", node)
            case ir.Choice(test, yes, no, kind):
                are_alike = is_same(yes.type, kind) and is_same(no.type, kind)
                self.require(test.type == BOOL and are_alike, "has other types", node)
            case ir.Call(function, operands):
                parameters = (
                    function.parameters[:-1] if function.is_callback else function.parameters
                )
                pairs = zip(operands, parameters, strict=True)
                self.require(
                    all(is_same(a.type, b.type) for a, b in pairs), "has other types", node
                )
