"""The small faults that a function can have."""

import ast
import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from synapshot.project.source import Definition

_OPPOSITE: dict[type, list[type]] = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Lt: [ast.LtE, ast.GtE],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.LtE],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
}
_WIDTH = 48


@dataclass(frozen=True)
class Fault:
    kind: str
    old: ast.expr | ast.stmt
    new: ast.expr | ast.stmt
    statement: ast.stmt

    @property
    def change(self) -> str:
        if isinstance(self.new, ast.Pass):
            return f"{self.kind}: `{_short(self.old)}`"
        return f"{self.kind}: `{_short(self.old)}` to `{_short(self.new)}`"

    @property
    def needs_a_tie(self) -> bool:
        if not (isinstance(self.old, ast.Compare) and isinstance(self.new, ast.Compare)):
            return False
        changed = {
            type(op)
            for both in zip(self.old.ops, self.new.ops, strict=True)
            if type(both[0]) is not type(both[1])
            for op in both
        }
        return changed in ({ast.Lt, ast.LtE}, {ast.Gt, ast.GtE})


def faults(definition: Definition) -> list[Fault]:
    names = (
        n for n in ast.walk(definition) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
    )
    bound = Counter(name.id for name in names)
    bound.update(a.arg for a in ast.walk(definition.args) if isinstance(a, ast.arg))
    bound.update(
        n
        for node in ast.walk(definition)
        if isinstance(node, ast.Global | ast.Nonlocal)
        for n in node.names
    )
    return [
        Fault(kind, node, ast.copy_location(new, node), statement)
        for first in definition.body
        for node, statement in _nodes(first, first)
        for kind, new in _changes(node, bound)
    ]


def planted(tree: ast.Module, fault: Fault) -> ast.Module:
    """A copy, in which the one node stands for the other."""
    return ast.fix_missing_locations(copy.deepcopy(tree, {id(fault.old): fault.new}))


def _nodes(node: ast.AST, statement: ast.stmt) -> Iterator[tuple[ast.expr | ast.stmt, ast.stmt]]:
    """Messages, assertions and annotations compute nothing."""
    if isinstance(node, ast.Raise | ast.Assert | ast.arg):
        return
    statement = node if isinstance(node, ast.stmt) else statement
    if isinstance(node, ast.expr | ast.stmt):
        yield node, statement
    notes = [getattr(node, part, None) for part in ("annotation", "returns")]
    for child in ast.iter_child_nodes(node):
        if child not in notes:
            yield from _nodes(child, statement)


def _changes(node: ast.AST, bound: Counter[str]) -> Iterator[tuple[str, ast.expr | ast.stmt]]:
    match node:
        case ast.BinOp(left, op, right) if type(op) in _OPPOSITE:
            yield "sign", ast.BinOp(left, _OPPOSITE[type(op)][0](), right)
        case ast.AugAssign(target, op, value) if type(op) in _OPPOSITE:
            yield "sign", ast.AugAssign(target, _OPPOSITE[type(op)][0](), value)
        case ast.UnaryOp(ast.USub(), operand):
            yield "sign", operand
        case ast.Return(ast.BinOp(op=ast.Mult() | ast.Div() | ast.MatMult()) as value):
            yield "sign", ast.Return(ast.UnaryOp(ast.USub(), value))
        case ast.Constant(bool(flag)):
            yield "constant", ast.Constant(not flag)
        case ast.Constant(int(number)):
            yield "constant", ast.Constant(number + 1)
        case ast.Constant(float(number)):
            yield "constant", ast.Constant(float(f"{number * 1.01:.6g}") or 0.01)
        case ast.Compare(left, ops, others):
            for place, one in enumerate(ops):
                for other in _OPPOSITE.get(type(one), []):
                    yield (
                        "comparison",
                        ast.Compare(left, [*ops[:place], other(), *ops[place + 1 :]], others),
                    )
        case ast.Subscript(value, index, context):
            yield from (("index", ast.Subscript(value, new, context)) for new in _shifted(index))
    if _is_update(node, bound):
        yield "dropped statement", ast.Pass()


def _shifted(index: ast.expr) -> Iterator[ast.expr]:
    """A constant index is changed as a constant."""
    match index:
        case ast.Tuple(parts):
            for place, part in enumerate(parts):
                for new in _shifted(part):
                    yield ast.Tuple([*parts[:place], new, *parts[place + 1 :]], ast.Load())
        case ast.Slice(lower, ast.Name() | ast.Attribute() | ast.Call() as upper, step):
            yield ast.Slice(lower, ast.BinOp(upper, ast.Sub(), ast.Constant(1)), step)
        case ast.Name() | ast.Attribute() | ast.Subscript() | ast.Call():
            yield ast.BinOp(index, ast.Sub(), ast.Constant(1))


def _is_update(node: ast.AST, bound: Counter[str]) -> bool:
    """Dropping a name's only assignment would raise, which any snapshot catches."""
    if isinstance(node, ast.Assign):
        return all(
            bound[t.id] > 1 if isinstance(t, ast.Name) else not isinstance(t, ast.Tuple)
            for t in node.targets
        )
    return isinstance(node, ast.AugAssign) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    )


def _short(node: ast.AST) -> str:
    text = ast.unparse(ast.fix_missing_locations(node))
    return text if len(text) <= _WIDTH else f"{text[: _WIDTH // 2]}...{text[-_WIDTH // 2 :]}"
