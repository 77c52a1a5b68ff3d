"""Drop the annotations of variables.

    v: float = 0.0
    w: float
->
    v = 0.0
    pass
"""

import ast


class Rewrite(ast.NodeTransformer):
    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return ast.copy_location(plain, node)
