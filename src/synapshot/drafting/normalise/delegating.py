"""Spell out a `yield from` whose result is not used.

    yield from cells
->
    for yielded_1 in cells:
        yield yielded_1
"""

import ast

from synapshot.drafting.normalise.naming import Naming


class Rewrite(Naming):
    def visit_Expr(self, node: ast.Expr) -> ast.stmt:
        if not isinstance(node.value, ast.YieldFrom):
            return node
        name = self.fresh("yielded")
        passing_on = ast.Expr(ast.Yield(ast.Name(name, ast.Load())))
        loop = ast.For(ast.Name(name, ast.Store()), node.value.value, [passing_on], [])
        return ast.copy_location(loop, node)
