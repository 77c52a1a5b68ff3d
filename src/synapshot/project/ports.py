"""Ports are found by path: `legacy.a.b:f` is ported by `refactored.<backend>.a.b:f`."""

import ast
from pathlib import Path

from synapshot.project import recorded, remembering
from synapshot.project.layout import RUNTIME, Project
from synapshot.project.source import (
    bound_names,
    module_file,
    parse_file,
    statements,
    without_suffix,
)


def port_name(unit: str, backend: str) -> str:
    module, _, qualname = unit.partition(":")
    mirrored = "" if module == "legacy" else "." + module.removeprefix("legacy.")
    return f"refactored.{backend}{mirrored}:{qualname}"


def port_file(project: Project, unit: str, backend: str, file: str | None) -> Path | None:
    port = find_port(project, unit, backend, file)
    return module_file(port.partition(":")[0], [project.home]) if port else None


def port_path(unit: str, backend: str, file: str | None = None) -> str:
    """Where a user puts the port, from the root. The unit's file may have dots in its name."""
    module, stem = port_name(unit, backend).partition(":")[0], Path(file or "").stem
    parts = module.rsplit(".", stem.count(".") if module.endswith(f".{stem}") else 0)
    return ".".join([parts[0].replace(".", "/"), *parts[1:], "py"])


def by_file(unit: str, file: str) -> str:
    """The unit's name from the root, which tells exp1/train.py from exp2/train.py."""
    module = without_suffix(file).removesuffix("/__init__").replace("/", ".")
    return f"{module}:{unit.partition(':')[2]}"


def find_port(project: Project, unit: str, backend: str, file: str | None = None) -> str | None:
    """The port's name. One that mirrors the unit's file beats one that mirrors its module."""
    if unit in project.withheld:
        return None
    for name in dict.fromkeys([by_file(unit, file), unit] if file else [unit]):
        module, _, qualname = (port := port_name(name, backend)).partition(":")
        if _defines(project, module, qualname, frozenset()):
            return port
    return None


def chosen_port(
    project: Project, unit: str, backend: str, file: str | None
) -> tuple[str | None, str]:
    """As `find_port`, but not one that is meant for a namesake. Then the text says so."""
    name = find_port(project, unit, backend, file)
    if not name or not file or name == port_name(by_file(unit, file), backend):
        return name, ""
    meant = recorded_files(project, unit)
    if not meant or file in meant:
        return name, ""
    own = port_path(by_file(unit, file), backend, file)
    others = ", ".join(sorted(meant))
    objection = f"its port was recorded against {others}, not {file}"
    return None, f"{objection}. A port for this file goes in {own}"


def recorded_files(project: Project, unit: str) -> set[str]:
    """The files, still there, in which a unit of this name was recorded."""
    found = {header.file for _, header in recorded.of_unit(project.snapshots, project.root, unit)}
    return {name for name in found if name and remembering.is_file(project.path(name))}


def may_have_ports(project: Project, module: str, backend: str, file: str) -> bool:
    """Whether the backend has a file for the module's ports."""
    names = (port_name(unit, backend) for unit in (f"{module}:", by_file(":", file)))
    return any(module_file(name.partition(":")[0], [project.home]) for name in names)


def has_port(project: Project, unit: str, backend: str, file: str | None = None) -> bool:
    return find_port(project, unit, backend, file) is not None


def is_support(module: str) -> bool:
    """Whether it is part of the code that `port` puts beside its drafts, in any release."""
    package, first, second, *_ = *module.split("."), "", ""
    return package == "refactored" and (first.startswith(RUNTIME) or second.startswith("_support"))


def is_mirrored(project: Project, module: str) -> bool:
    """Whether any backend has a file for the module's ports."""
    return module_file(module, project.refactored.glob("[!._]*")) is not None


def backends_of(project: Project, unit: str, file: str | None = None) -> list[str]:
    return [backend for backend in project.backends() if has_port(project, unit, backend, file)]


def _defines(project: Project, module: str, qualname: str, seen: frozenset[str]) -> bool:
    path = module_file(module, [project.home])
    if path is None or module in seen:
        return False
    try:
        tree = parse_file(path)
    except (SyntaxError, ValueError):
        return True  # A broken port file must fail its checks, not vanish from them.
    head, dot, rest = qualname.partition(".")
    for prefix, node in statements(tree):
        if qualname in (prefix + name for name in bound_names(node)):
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


def _absolute(node: ast.ImportFrom, module: str, path: Path) -> str:
    if not node.level:
        return node.module or ""
    parts = module.split(".") + (["__init__"] if path.name == "__init__.py" else [])
    return ".".join(parts[: -node.level] + ([node.module] if node.module else []))
