"""The rewrites, in order."""

import ast
import copy
from typing import Any

from synapshot.drafting.normalise import annotations, assertions, chains, delegating, supers

REWRITES: tuple[Any, ...] = (annotations, assertions, chains, delegating, supers)


def as_function(node: Any, owner: str | None) -> ast.FunctionDef:
    """A copy of a function or a lambda, with private names spelt as outside the class `owner`."""
    node = copy.deepcopy(node)
    if isinstance(node, ast.Lambda):
        made: Any = ast.parse("def lambda_(): pass").body[0]
        made.args, made.body = node.args, [ast.copy_location(ast.Return(node.body), node.body)]
        node = ast.copy_location(made, node)
    for part in ast.walk(node) if owner else ():
        if isinstance(part, ast.Attribute) and part.attr[:2] == "__" != part.attr[-2:]:
            part.attr = f"_{(owner or '').lstrip('_')}{part.attr}"
    return node


def normalised(function: ast.FunctionDef) -> ast.FunctionDef:
    """A copy, whose statements keep their places in the source."""
    function = copy.deepcopy(function)
    for module in REWRITES:
        function = module.Rewrite().visit(function)
    return ast.fix_missing_locations(function)
