"""Noticing when a live call takes a new branch, at no cost on the branches already taken.

Each branch of a unit gets a probe. Once it has fired, the unit is compiled again without it.
"""

import ast

from synapshot.loading.loader import Loader, nested_code
from synapshot.project.source import Definition


def plant(unit: str, definition: Definition, reached: set[int]) -> int:
    """Add probes to the branches that are not in `reached`. Returns the number of branches."""
    arms = [
        (node, getattr(node, part))
        for node in ast.walk(definition)
        if isinstance(node, ast.If | ast.For | ast.While | ast.ExceptHandler | ast.match_case)
        for part in ("body", "orelse")
        if part == "body" or isinstance(node, ast.If)
    ]
    for number, (node, arm) in enumerate(arms):
        if number not in reached:
            probe = ast.parse(f"__synapshot__.probe({unit!r}, {number})").body[0]
            for part in ast.walk(probe):
                ast.copy_location(part, arm[0] if arm else node)
            arm.insert(0, probe)
    return len(arms)


def recompile(unit: str, loader: Loader) -> None:
    module = unit.partition(":")[0]
    function = loader.hooking.bare[unit]
    old = function.__code__
    for code in nested_code(loader.compile(module, old.co_filename)):
        if (code.co_qualname, code.co_firstlineno) == (old.co_qualname, old.co_firstlineno):
            function.__code__ = code
