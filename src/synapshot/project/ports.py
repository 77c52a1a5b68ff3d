"""Ports are found by path: `legacy.a.b:f` is ported by `refactored.<backend>.a.b:f`."""

import ast
from pathlib import Path

from synapshot.project.layout import Project
from synapshot.project.source import Definition, module_file, parse_file, statements


def port_name(unit: str, backend: str) -> str:
    module, _, qualname = unit.partition(":")
    mirrored = "" if module == "legacy" else "." + module.removeprefix("legacy.")
    return f"refactored.{backend}{mirrored}:{qualname}"


def port_path(unit: str, backend: str) -> str:
    """Where a user puts the port, relative to the root."""
    return port_name(unit, backend).partition(":")[0].replace(".", "/") + ".py"


def has_port(project: Project, unit: str, backend: str) -> bool:
    module, _, qualname = port_name(unit, backend).partition(":")
    return _defines(project, module, qualname, frozenset())


def backends_of(project: Project, unit: str) -> list[str]:
    return [backend for backend in project.backends() if has_port(project, unit, backend)]


def _defines(project: Project, module: str, qualname: str, seen: frozenset[str]) -> bool:
    path = module_file(module, [project.root])
    if path is None or module in seen:
        return False
    try:
        tree = parse_file(path)
    except (SyntaxError, ValueError):
        return True  # A broken port file must fail its checks, not vanish from them.
    head, dot, rest = qualname.partition(".")
    for prefix, node in statements(tree):
        if qualname in (prefix + name for name in _bound(node)):
            return True
        if isinstance(node, ast.ImportFrom) and not prefix:
            source = _absolute(node, module, path)
            for alias in node.names:
                if alias.name == "*" or (alias.asname or alias.name) == head:
                    there = qualname if alias.name == "*" else alias.name + dot + rest
                    # A helper that is imported from the trusted code is not a port of itself.
                    if source.startswith("refactored.") and _defines(
                        project, source, there, seen | {module}
                    ):
                        return True
    return False


def _bound(node: ast.AST) -> list[str]:
    if isinstance(node, Definition):
        return [node.name]
    if isinstance(node, ast.Assign):
        return [n.id for t in node.targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
        return [node.target.id]
    return []


def _absolute(node: ast.ImportFrom, module: str, path: Path) -> str:
    if not node.level:
        return node.module or ""
    parts = module.split(".") + (["__init__"] if path.name == "__init__.py" else [])
    return ".".join(parts[: -node.level] + ([node.module] if node.module else []))
