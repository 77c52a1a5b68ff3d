"""Take a chain of comparisons apart.

    a < b < f(c) <= d
->
    a < b and b < (between_1 := f(c)) and between_1 <= d
"""

import ast
import copy

from synapshot.drafting.normalise.naming import Naming


class Rewrite(Naming):
    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if len(node.ops) == 1:
            return node
        left, links = node.left, list[ast.expr]()
        for operator, right in zip(node.ops, node.comparators, strict=True):
            again: ast.expr = copy.deepcopy(right)
            if right is not node.comparators[-1] and not isinstance(right, ast.Name | ast.Constant):
                again = ast.Name(name := self.fresh("between"), ast.Load())
                right = ast.NamedExpr(ast.Name(name, ast.Store()), right)
            links.append(ast.Compare(left, [operator], [right]))
            left = again
        return ast.copy_location(ast.BoolOp(ast.And(), links), node)

    def visit_comprehension(self, node: ast.comprehension) -> ast.comprehension:
        """Python allows no `:=` in what a comprehension goes through."""
        node.ifs = [self.visit(test) for test in node.ifs]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.expr:
        return node
