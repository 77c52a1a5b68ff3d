"""Give `super()` the arguments that it takes unseen.

    def fire(self): super().fire()
->
    def fire(self): super(__class__, self).fire()
"""

import ast

from synapshot.project import flow


class Rewrite(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        parameters = [*node.args.posonlyargs, *node.args.args]
        inside = [one for statement in node.body for one in flow.in_scope(statement)]
        for call in inside if parameters else ():
            if isinstance(call, ast.Call) and ast.unparse(call) == "super()":
                call.args = [
                    ast.Name(name, ast.Load()) for name in ("__class__", parameters[0].arg)
                ]
        return node
