"""A function's source with a probe on every expression, statement, loop and call."""

import ast
import copy
from collections.abc import Iterator
from typing import Any

from synapshot.project.loops import located

PROBES = "__synapshot_probes"
_UNSEEN = ast.Constant | ast.Slice | ast.Starred | ast.FormattedValue


def probed(definition: ast.FunctionDef, is_root: bool) -> tuple[ast.FunctionDef, list[ast.AST]]:
    """The new function, and the node of the old one that each probe stands for."""
    twin, nodes = copy.deepcopy(definition), list(ast.walk(definition))
    prober = _Prober({node: number for number, node in enumerate(ast.walk(twin))}, is_root)
    twin.body = prober.block(twin.body)
    return twin, nodes


def _is_pure(node: ast.AST) -> bool:
    """Whether it can be evaluated twice."""
    return not any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(node))


def _names_among(targets: list[Any]) -> Iterator[ast.Name]:
    for target in targets:
        if isinstance(target, ast.Tuple | ast.List):
            yield from _names_among(target.elts)
        elif isinstance(target, ast.Name):
            yield target


class _Prober(ast.NodeTransformer):
    def __init__(self, numbers: dict[ast.AST, int], is_root: bool) -> None:
        self.numbers, self.is_root = numbers, is_root

    def call(self, method: str, node: Any, *arguments: ast.expr) -> ast.expr:
        made: Any = located(f"{PROBES}[{self.numbers[node]}].{method}()", node)[0]
        made.value.args = list(arguments)
        return made.value

    def block(self, body: list[ast.stmt]) -> list[ast.stmt]:
        made: list[ast.stmt] = []
        for node in body:
            after = self.read_back(getattr(node, "targets", None) or [getattr(node, "target", 0)])
            method = "reached_in_root" if self.is_root else "reached"
            made.append(ast.Expr(self.call(method, node)))
            if isinstance(node, ast.AugAssign) and _is_pure(node.target):
                made += self.read_before(node.target)
                again = copy.deepcopy(node.target)
                vars(again)["ctx"] = ast.Load()
                after = [ast.Expr(self.call("note", node, again))]
            made.append(self.visit(node))
            if isinstance(node, ast.For):
                node.body[:0] = after
            elif isinstance(node, ast.Assign | ast.AugAssign):
                made += after
            elif isinstance(node, ast.FunctionDef):
                made.append(ast.Expr(self.call("note", node, ast.Name(node.name, ast.Load()))))
        return made

    def read_before(self, target: ast.expr) -> list[ast.stmt]:
        loaded = copy.deepcopy(target)
        self.numbers |= {
            new: self.numbers[old]
            for new, old in zip(*map(ast.walk, (loaded, target)), strict=True)
        }
        vars(loaded)["ctx"] = ast.Load()
        return [ast.Expr(self.visit(loaded))]

    def read_back(self, targets: list[Any]) -> list[ast.stmt]:
        """Of a name that is there twice, as in `_, _, x = ...`, only the last can be read."""
        last = {name.id: name for name in _names_among(targets)}
        return [
            ast.Expr(self.call("note", target, ast.Name(name, ast.Load())))
            for name, target in last.items()
        ]

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.pattern):
            return node
        if isinstance(node, ast.Lambda):
            return self.call("note", node, node)
        is_locals = getattr(getattr(node, "func", None), "id", "") in ("locals", "vars")
        for name, child in ast.iter_fields(node):
            if name == "format_spec":
                continue
            if isinstance(child, list) and child and isinstance(child[0], ast.stmt):
                setattr(node, name, self.block(child))
            elif isinstance(child, list):
                child[:] = [self.visit(c) if isinstance(c, ast.AST) else c for c in child]
            elif isinstance(child, ast.AST):
                setattr(node, name, self.visit(child))
        return self.call("unprobed", node, self.wrapped(node)) if is_locals else self.wrapped(node)

    def wrapped(self, node: Any) -> Any:
        made = node
        match node:
            case ast.For() if hasattr(node, "is_under_way"):
                node.iter = self.call("resumed", node)
            case ast.For():
                node.iter = self.call("limited", node, node.iter)
            case ast.comprehension():
                targets = {name.id: name for name in _names_among([node.target])}.values()
                node.ifs[:0] = [self.call("passes", t, ast.Name(t.id, ast.Load())) for t in targets]
            case ast.While():
                node.test = self.call("goes_on", node, node.test)
            case ast.Call():
                node.func = self.call("called", node, node.func)
            case ast.Attribute(ctx=ast.Load()):
                made = self.call("attribute", node, node.value, ast.Constant(node.attr))
            case ast.BinOp(op=ast.MatMult()):
                made = self.call("product", node, node.left, node.right)
        is_read = isinstance(getattr(node, "ctx", ast.Load()), ast.Load)
        if isinstance(node, ast.expr) and not isinstance(node, _UNSEEN) and is_read:
            return self.call("note", node, made)
        return made
