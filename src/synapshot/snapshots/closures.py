"""Lambdas and inner functions, by where the project's source has them. No code is stored."""

import ast
import copy
import functools
import hashlib
import types
import weakref
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from synapshot.errors import Stale
from synapshot.project.names import Names
from synapshot.project.source import Definition, enclosed, fit
from synapshot.project.units import parse_units

Identity = tuple[str, int, str]  # `module:holder`, its number there, and a digest of its text
PARTS = ("__defaults__", "__kwdefaults__", "__dict__")  # beside its cells
_rebuilt: weakref.WeakKeyDictionary[types.FunctionType, Identity] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class _Source:
    holder: str  # the function, method or class that it is in, or `<module>`
    number: int
    digest: str
    owner: str | None  # the class for whose private names it is compiled
    node: Definition | ast.Lambda


def identify(function: types.FunctionType, names: Names) -> Identity | None:
    if function in _rebuilt:
        return _rebuilt[function]
    code, module = function.__code__, names.module_name(_home(function))
    if not module or not names.project.owns(code.co_filename):
        return None
    found = _source_of(code, code.co_filename)
    return (f"{module}:{found.holder}", found.number, found.digest) if found else None


def _home(function: types.FunctionType) -> str | None:
    """Its module. A draft's copy has the file of its original, whose module the draft imports."""
    scope, file = function.__globals__, function.__code__.co_filename
    if scope.get("__file__") != file:
        for module in list(scope.values()):
            if type(module) is types.ModuleType and vars(module).get("__file__") == file:
                return module.__name__
    return scope.get("__name__")


def definition_of(code: types.CodeType) -> tuple[Definition | ast.Lambda, str | None] | None:
    """Its source, and the class for whose private names it is compiled."""
    found = _source_of(code, code.co_filename)
    return (found.node, found.owner) if found else None


def rebuild(identity: Identity, module: Any, cells: dict[str, Any]) -> types.FunctionType:
    """After an edit to the file, the one with the same text is preferred to that in its place."""
    name, number, digest = identity
    near = [one for one in _sources(module.__file__) if one.holder == name.partition(":")[2]]
    fitting = [one for one in near if one.digest == digest] or [
        n for n in near if n.number == number
    ]
    if not fitting:
        raise Stale(f"`{name}` no longer has a lambda or inner function that was recorded")
    source = min(fitting, key=lambda one: abs(one.number - number))
    code = _compiled(source, module.__file__, tuple(cells))
    closure = tuple(cells[free] for free in code.co_freevars)
    _rebuilt[function := types.FunctionType(code, vars(module), None, None, closure)] = identity
    return function


@functools.cache
def _source_of(code: types.CodeType, path: str) -> _Source | None:
    alike = (
        one
        for one in _sources(path)
        if getattr(one.node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in (one.node, *getattr(one.node, "decorator_list", ())))
        == code.co_firstlineno
    )
    return max(alike, key=lambda one: fit(code, one.node), default=None)


@functools.cache
def _sources(path: str) -> list[_Source]:
    counts, found = Counter[str](), []
    try:
        tree = parse_units(path, lambda _: False)
    except (OSError, SyntaxError, ValueError):
        return []
    for holder, owner, node in _functions(tree, "", None, False):
        digest = hashlib.sha256(ast.unparse(node).encode(errors="replace")).hexdigest()[:8]
        found.append(_Source(holder, counts[holder], digest, owner, node))
        counts[holder] += 1
    return found


def _functions(
    node: ast.AST, holder: str, owner: str | None, inner: bool
) -> Iterator[tuple[str, str | None, Definition | ast.Lambda]]:
    if isinstance(node, Definition | ast.ClassDef) and not inner:
        holder, inner = f"{holder}.{node.name}".lstrip("."), not isinstance(node, ast.ClassDef)
    if isinstance(node, Definition | ast.Lambda):
        yield holder or "<module>", owner, node
    owner = node.name if isinstance(node, ast.ClassDef) else owner
    for child in ast.iter_child_nodes(node):
        yield from _functions(child, holder, owner, inner)


@functools.cache
def _compiled(source: _Source, path: str, free: tuple[str, ...]) -> types.CodeType:
    if not all(name.isidentifier() for name in free):
        raise ValueError("a closure's variable has no name")
    node = copy.deepcopy(source.node)
    node.args.defaults, node.args.kw_defaults = [], [None] * len(node.args.kwonlyargs)
    if not isinstance(node, ast.Lambda):
        node.decorator_list = []
    tree = enclosed(node, free, source.owner)
    code = compile(ast.fix_missing_locations(tree), path, "exec", dont_inherit=True)
    for _ in range(2 + bool(source.owner)):
        code = [inner for inner in code.co_consts if isinstance(inner, types.CodeType)][-1]
    return code.replace(co_qualname=f"{source.holder}.<locals>.{code.co_name}")
