"""Loading a script's functions and classes without running its program."""

import ast
import contextlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from synapshot.project import flow
from synapshot.project.source import Definition, functions

_DEFINING = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_MAKERS = ("namedtuple", "getLogger", "vectorize", "__synapshot__.earlier")
_CONSTANT = re.compile(
    r"dict|int|float|(\w+\.)?SimpleNamespace|math\.\w+"
    r"|(np|numpy)\.(array|asarray|float32|float64|linspace|exp|log|sqrt|sin|cos)"
)


def definitions(tree: ast.Module, remade: Iterable[str] = ()) -> ast.Module:
    """The statements that define things, and those that make the `remade` variables.

    Snapshots supply the other values that the program computed.
    """
    for _, function in functions(tree):
        _blank_computed(function)
    needed = set(remade)
    body = list(_unnested(tree, needed.copy()))
    defined = {node.name for node in body if isinstance(node, Definition | ast.ClassDef)}
    kept: list[ast.stmt] = []
    for node in reversed(body):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            if _names(node, ast.Store) & defined and not isinstance(node.value, ast.Call):
                continue  # it would hide the definition. A snapshot says what the name stood for.
            if _names(node, ast.Store) & needed or _is_plain(node):
                kept.append(_attempted(node))
                needed |= _names(node, ast.Load) if _names(node, ast.Store) & needed else set()
        elif isinstance(node, _DEFINING) or _only_defines(node):
            kept.append(node)
            needed |= _needed_to_define(node)
    return ast.fix_missing_locations(ast.Module(kept[::-1], []))


def literals(tree: ast.Module) -> dict[str, Any]:
    """The constants that `definitions` sets, and that a snapshot need not."""
    found: dict[str, Any] = {}
    for node in _flattened(tree.body):
        for name in flow.assigned(node) if isinstance(node, ast.Assign | ast.AnnAssign) else ():
            found.pop(name, None)
        if isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name):
            with contextlib.suppress(ValueError, TypeError):
                found[target.id] = ast.literal_eval(node.value)
    return found


def rebound(tree: ast.Module) -> set[str]:
    """What the program assigns, other than by defining or importing it."""
    nodes = (node for statement in tree.body for node in flow.in_scope(statement))
    targets = (node for node in nodes if isinstance(node, ast.Name | ast.Attribute))
    return {ast.unparse(node) for node in targets if isinstance(node.ctx, ast.Store)}


def computed_defaults(function: Definition) -> list[ast.expr]:
    defaults = [*function.args.defaults, *filter(None, function.args.kw_defaults)]
    return [default for default in defaults if not isinstance(default, ast.Constant)]


def _blank_computed(function: Definition) -> None:
    computed = computed_defaults(function)
    for defaults in (function.args.defaults, function.args.kw_defaults):
        for index, default in enumerate(defaults):
            if default in computed and any(isinstance(n, ast.Name) for n in ast.walk(default)):
                defaults[index] = ast.copy_location(ast.Constant(None), default)


def _flattened(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Top-level statements, with the definitions under `if __name__ == "__main__"` among them."""
    for node in body:
        if isinstance(node, ast.If) and "__name__" in _names(node.test, ast.Load):
            yield from (inner for inner in node.body if isinstance(inner, _DEFINING))
        else:
            yield node


def _unnested(tree: ast.Module, remade: set[str]) -> Iterator[ast.stmt]:
    """Also what other blocks hold: imports, definitions that have no rival, and what is remade."""
    everything = [node for statement in tree.body for node in flow.in_scope(statement)]
    defined = Counter(n.name for n in everything if isinstance(n, Definition | ast.ClassDef))
    for top in tree.body:
        yield from (direct := list(_flattened([top])))
        for node in () if _only_defines(top) else flow.in_scope(top):
            match node:
                case _ if node in direct:
                    continue
                case ast.Import() | ast.ImportFrom():
                    yield _attempted(node)
                case ast.FunctionDef() | ast.ClassDef() if defined[node.name] == 1:
                    yield _attempted(node)
                case ast.Assign() if remade & flow.assigned(node):
                    yield node
                case ast.withitem(value, ast.Name(name) as target) if name in remade:
                    yield ast.copy_location(ast.Assign([target], value), value)


def _names(node: ast.AST, use: type) -> set[str]:
    return {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, use)}


def _is_plain(node: ast.Assign | ast.AnnAssign) -> bool:
    """Whether an assignment is quick and touches nothing else."""
    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
    if any(isinstance(n, ast.Attribute | ast.Subscript) for t in targets for n in ast.walk(t)):
        return False
    if isinstance(node.value, ast.Call) and ast.unparse(node.value.func).endswith(_MAKERS):
        return True
    called = (ast.unparse(n.func) for n in ast.walk(node) if isinstance(n, ast.Call))
    return isinstance(node.value, ast.Lambda) or all(map(_CONSTANT.fullmatch, called))


def _needed_to_define(node: ast.AST) -> set[str]:
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Load) else set()
    parts = [*node.body] if isinstance(node, ast.Try) else list(ast.iter_child_nodes(node))
    if isinstance(node, Definition):
        parts = [part for part in parts if part not in node.body]
    return set().union(*map(_needed_to_define, parts))


def _only_defines(node: ast.stmt) -> bool:
    """A `try` around imports, or an `if` that chooses between definitions."""
    return isinstance(node, ast.Try | ast.If) and (
        any(isinstance(inner, _DEFINING) for inner in node.body)
        and all(
            isinstance(inner, _DEFINING) or (isinstance(inner, ast.Assign) and _is_plain(inner))
            for inner in node.body + node.orelse
        )
        and (
            isinstance(node, ast.Try) or not _names(node.test, ast.Load) - {"sys", "TYPE_CHECKING"}
        )
    )


def _attempted(node: ast.stmt) -> ast.stmt:
    """An assignment may use a value that only the whole program computes. Then it is left out."""
    handler = ast.ExceptHandler(ast.Name("Exception", ast.Load()), None, [ast.Pass()])
    return ast.copy_location(ast.Try([node], [handler], [], []), node)
