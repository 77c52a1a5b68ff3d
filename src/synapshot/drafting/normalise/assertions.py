"""Spell out an `assert`.

    assert n > 0, "empty"
->
    if not n > 0:
        raise AssertionError("empty")

Under `python -O`, Python takes a turn in which it fails, and passes over it.
"""

import ast


class Rewrite(ast.NodeTransformer):
    def visit_Assert(self, node: ast.Assert) -> ast.stmt:
        error = ast.Call(ast.Name("AssertionError", ast.Load()), [node.msg] if node.msg else [], [])
        spelt = ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Raise(error)], [])
        return ast.copy_location(spelt, node)
