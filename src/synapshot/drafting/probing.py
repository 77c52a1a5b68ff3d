"""A function's source with a probe on every expression, branch, loop and call."""

import ast
import copy
from typing import Any

from synapshot.project.loops import located

PROBES = "__synapshot_probes"
_UNSEEN = ast.Constant | ast.Slice | ast.Starred | ast.Lambda | ast.FormattedValue


def probed(definition: ast.FunctionDef) -> tuple[ast.FunctionDef, list[ast.AST]]:
    """The new function, and the node of the old one that each probe stands for."""
    twin, nodes = copy.deepcopy(definition), list(ast.walk(definition))
    prober = _Prober({node: number for number, node in enumerate(ast.walk(twin))})
    twin.body = [*prober.statements("entered", twin, "locals()"), *prober.block(twin.body)]
    return twin, nodes


def is_pure(node: ast.AST) -> bool:
    """Whether it can be evaluated twice."""
    return not any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(node))


class _Prober(ast.NodeTransformer):
    def __init__(self, numbers: dict[ast.AST, int]) -> None:
        self.numbers = numbers

    def statements(self, method: str, node: Any, arguments: str = "") -> list[ast.stmt]:
        return located(f"{PROBES}[{self.numbers[node]}].{method}({arguments})", node)

    def call(self, method: str, node: Any, *arguments: ast.expr) -> ast.expr:
        made: Any = self.statements(method, node)[0]
        made.value.args = list(arguments)
        return made.value

    def block(self, body: list[ast.stmt]) -> list[ast.stmt]:
        made: list[ast.stmt] = []
        for node in body:
            after = self.read_back(getattr(node, "targets", None) or [getattr(node, "target", 0)])
            if isinstance(node, ast.For | ast.While):
                made += self.statements("entered", node, "locals()")
            if isinstance(node, ast.AugAssign) and is_pure(node.target):
                made.append(ast.Expr(self.call("note", node, _loaded(node.target))))
            made.append(self.visit(node))
            if isinstance(node, ast.For):
                node.body[:0] = after
            elif not isinstance(node, ast.Delete) and getattr(node, "value", None):
                made += after
        return made

    def read_back(self, targets: list[Any]) -> list[ast.stmt]:
        made: list[ast.stmt] = []
        for target in targets:
            if isinstance(target, ast.Tuple | ast.List):
                made += self.read_back(target.elts)
            elif isinstance(target, ast.Name | ast.Attribute | ast.Subscript) and is_pure(target):
                attempt: Any = located("try: pass\nexcept Exception: pass", target)[0]
                attempt.body = [ast.Expr(self.call("note", target, _loaded(target)))]
                made.append(attempt)
        return made

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Lambda | ast.pattern):
            return node
        if isinstance(node, ast.AnnAssign):
            node.annotation = ast.Constant(None)
        for name, child in ast.iter_fields(node):
            if name == "format_spec":
                continue
            if isinstance(child, list) and child and isinstance(child[0], ast.stmt):
                setattr(node, name, self.block(child))
            elif isinstance(child, list):
                child[:] = [self.visit(c) if isinstance(c, ast.AST) else c for c in child]
            elif isinstance(child, ast.AST):
                setattr(node, name, self.visit(child))
        return self.wrapped(node)

    def wrapped(self, node: Any) -> Any:
        made = node
        match node:
            case ast.If() | ast.IfExp():
                node.test = self.call("branch", node, node.test)
            case ast.For():
                node.iter = self.call("limited", node, node.iter)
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


def _loaded(target: ast.expr) -> ast.expr:
    vars(made := copy.deepcopy(target))["ctx"] = ast.Load()
    return made
