"""The numbers that are written in a piece of source, and what it is apart from them."""

import ast
import copy
from typing import Any, TypeVar

from synapshot.project import syntax

N = TypeVar("N", bound=ast.AST)
_LARGEST = 2**53  # an integer that a float still holds


def marked(node: N, file: str) -> N:
    """A copy, in which each number that a kernel can be given has its place as its `literal`.

    A sign becomes part of its number. One that is a side of a sum, a product or a comparison
    `is_operand`. Exponents and indices are left alone, since kernels are quicker for knowing them.
    """
    return _Marker(file).visit(copy.deepcopy(node))


def listed(node: ast.AST) -> list[Any]:
    """Those of a marked tree."""
    return [one for one in ast.walk(node) if hasattr(one, "literal")]


def digest(node: ast.AST) -> str:
    """Of a marked tree, whatever its numbers are."""
    masked = copy.deepcopy(node)
    for one in listed(masked):
        one.value = b"a number"
    return syntax.digest(masked)


class _Marker(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self.file = file

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        value = node.value
        if type(value) is float or (type(value) is int and abs(value) < _LARGEST):
            vars(node).update(literal=(self.file, node.lineno, node.col_offset), is_operand=False)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        operand: Any = self.visit(node.operand)
        if isinstance(node.op, ast.USub) and hasattr(operand, "literal"):
            return self.visit(ast.copy_location(ast.Constant(-operand.value), node))
        node.operand = operand
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        node.left = self.visit(node.left)
        if not (isinstance(node.op, ast.Pow) and _is_number(node.right)):
            node.right = self.visit(node.right)
        if isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div):
            _note_operands(node.left, node.right)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        if len(node.ops) == 1 and isinstance(node.ops[0], ast.Lt | ast.LtE | ast.Gt | ast.GtE):
            _note_operands(node.left, *node.comparators)
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """Before Python 3.12, what is inside has no place of its own."""
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return node if _is_number(node.value) else self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        """Annotations are no part of a digest, so their numbers must not be counted."""
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        node.value = self.visit(node.value)
        return node

    def visit_match_case(self, node: ast.match_case) -> ast.AST:
        pattern, node.pattern = node.pattern, ast.MatchAs()
        self.generic_visit(node)
        node.pattern = pattern
        return node


def _is_number(node: ast.expr) -> bool:
    return isinstance(getattr(node, "operand", node), ast.Constant)


def _note_operands(*nodes: ast.expr) -> None:
    for node in nodes:
        if hasattr(node, "literal"):
            vars(node)["is_operand"] = True
