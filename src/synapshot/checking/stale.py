"""Finding the snapshots whose unit is certainly gone."""

import ast
import contextlib
from collections.abc import Iterator
from pathlib import Path

from synapshot.checking.loading import swap_for
from synapshot.checking.runner import Checker
from synapshot.errors import RunFailed, Stale
from synapshot.loading.replaying import prepared
from synapshot.project import packages
from synapshot.project.layout import LEGACY, Project
from synapshot.project.recorded import Header
from synapshot.project.source import bound_names, statements
from synapshot.project.units import parse_units
from synapshot.snapshots import file, store


def stale_files(project: Project) -> Iterator[tuple[Path, str | None]]:
    """Those whose unit cannot be loaded, each with the reason to keep it, if there is one."""
    with contextlib.closing(Checker(project)) as checker:
        for path, header in store.headers(project, store.files(project.snapshots)):
            with contextlib.suppress(RunFailed):
                if checker.worker(LEGACY).call(_is_missing, project, path):
                    yield path, _doubt(project, header)


def _is_missing(project: Project, path: Path) -> bool:
    loader = swap_for(project, LEGACY).loader
    try:
        snapshot = file.read(path, project.root)
        with prepared(loader, snapshot):
            loader.names.find(snapshot.unit)
    except Stale:
        return True
    except (Exception, SystemExit):  # damage, or code that fails to import, is no reason to delete
        return False
    return False


def _doubt(project: Project, header: Header) -> str | None:
    module, _, qualname = header.unit.partition(":")
    if header.file and (own := project.path(header.file)).is_file():
        return (
            f"{header.file} still defines it, though not here and now"
            if _may_define(own, qualname)
            else None
        )
    if (package := module.partition(".")[0]) in packages.listed(project.root):
        return f"the package {package} may only be missing here"
    last = module.rpartition(".")[2]
    for path in project.sources():
        named = last in (path.stem, path.parent.name if path.stem == "__init__" else None)
        if named and not path.is_relative_to(project.refactored) and _may_define(path, qualname):
            return f"it may have moved to {project.shown(path)}"
    return None


def _may_define(path: Path, qualname: str) -> bool:
    try:
        tree = parse_units(path)
    except (SyntaxError, ValueError, OSError):
        return True
    for prefix, node in statements(tree):
        if qualname in (prefix + name for name in bound_names(node)):
            return True
        imported = node.names if isinstance(node, ast.Import | ast.ImportFrom) else []
        if any((alias.asname or alias.name) == qualname.partition(".")[0] for alias in imported):
            return True
    return False
