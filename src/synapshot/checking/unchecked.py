"""The ports that no snapshot reaches, and the units that a backend leaves alone."""

import ast
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from synapshot.project.imports import Imports
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import find_port, port_name
from synapshot.project.settings import nearest
from synapshot.project.source import functions, module_file, parse_file
from synapshot.project.units import parse_units
from synapshot.snapshots import store

NO_SNAPSHOT, NO_UNIT, NO_PORT = "no snapshot", "no unit", "no port"


@dataclass(frozen=True)
class Gap:
    backend: str
    name: str  # a unit, or a port's file, with or without a function
    lacks: str
    nearest: str | None = None


def gaps(project: Project, backends: list[str]) -> Iterator[Gap]:
    headers = store.headers(project, store.files(project.snapshots))
    recorded = sorted({(header.unit, header.file or "") for _, header in headers})
    imports, used = Imports(project), _used_names(project)
    trusted = [path for path in project.sources() if not path.is_relative_to(project.refactored)]
    modules = (path for path in project.sources() if path.suffix == ".py")
    imported = {found for path in modules for found in imports.of(path) if found != path}
    for backend in (name for name in backends if name != LEGACY):
        ports = {(unit, file): find_port(project, unit, backend, file) for unit, file in recorded}
        yield from (Gap(backend, unit, NO_PORT) for (unit, _), port in ports.items() if not port)
        for path in sorted((folder := project.refactored / backend).rglob("*.py")):
            parts = (
                (path.parent if path.stem == "__init__" else path.with_suffix(""))
                .relative_to(folder)
                .parts
            )
            mirrored = [
                file
                for file in (imports.files(parts) if parts else [])
                if file in trusted and _mirrors(project, file, parts)
            ]
            installed = module_file(".".join(parts), project.package_homes())
            mirrored += [installed] if installed and project.owns(installed) else []
            own = [
                name
                for name in _defined(path, parse_file)
                if not name.rpartition(".")[2].startswith("_")
            ]
            if not mirrored:
                name = ".".join(["refactored", backend, *parts])
                known = any(str(port).startswith(f"{name}:") for port in ports.values())
                helper = path in imported or any(part.startswith("_") for part in parts)
                if own and not known and not helper and not _is_program(path):
                    near = nearest(path.stem, {file.stem for file in trusted})
                    yield Gap(backend, project.shown(path), NO_UNIT, near and f"{near}.py")
                continue
            inside = any(file.is_relative_to(project.root / LEGACY) for file in mirrored)
            module, units = (
                ".".join([LEGACY] * inside + [*parts]),
                {n for f in mirrored for n in _defined(f)},
            )
            for unit in sorted(f"{module}:{name}" for name in units):
                if (
                    find_port(project, unit, backend)
                    and port_name(unit, backend) not in ports.values()
                ):
                    yield Gap(backend, unit, NO_SNAPSHOT)
            for name in own:
                if name not in units and name.rpartition(".")[2] not in used:
                    yield Gap(
                        backend, f"`{name}` in {project.shown(path)}", NO_UNIT, nearest(name, units)
                    )


def _mirrors(project: Project, file: Path, parts: tuple[str, ...]) -> bool:
    """Outside legacy/, any folder may be the one that a script imports from."""
    if not file.is_relative_to(project.root / LEGACY):
        return parts != ("__main__",)
    return file == module_file(".".join((LEGACY, *parts)), [project.root])


def _tree(path: Path, parse: Callable[[Path], ast.Module] = parse_file) -> ast.Module:
    try:
        return parse(path)
    except (SyntaxError, ValueError):  # its own cases fail
        return ast.Module([], [])


def _defined(path: Path, parse: Callable[[Path], ast.Module] = parse_units) -> list[str]:
    return [name for name, _ in functions(_tree(path, parse))]


def _is_program(path: Path) -> bool:
    return path.stem == "__main__" or b"__main__" in path.read_bytes()


def _used_names(project: Project) -> set[str]:
    """A function that a port uses is a helper."""
    nodes = (node for path in project.refactored.rglob("*.py") for node in ast.walk(_tree(path)))
    fields = {ast.Name: "id", ast.Attribute: "attr", ast.alias: "name"}
    return {getattr(node, fields[type(node)]) for node in nodes if type(node) in fields}
