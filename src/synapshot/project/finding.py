"""Which folder is the project."""

import ast
import contextlib
import importlib.util
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.project import packages
from synapshot.project.layout import Project
from synapshot.project.settings import Settings, parse, read_table
from synapshot.project.source import parse_file, read_source

_LEVELS = 3


def find_project(start: Path | None = None, words: Sequence[str] = ()) -> Project:
    """The nearest folder with settings or snapshots.

    Without one it is `start`, or the folder above it from which the script in `words` imports.
    """
    start = (start or Path.cwd()).resolve()
    for folder in (folders := list(_upwards(start))):
        table = read_table(folder / "pyproject.toml")
        if table is not None or Project(folder).snapshots.is_dir() or _has_pins(folder):
            return _project(folder, Settings() if table is None else parse(table))
    script = next((start / word for word in words[:2] if word.endswith((".py", ".ipynb"))), None)
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        if (
            script
            and folders[1:]
            and (above := list(_imported_from(script, folders[: _LEVELS + 1])))
        ):
            return _project(min(above, key=lambda folder: len(folder.parts)), Settings())
    return _project(start, Settings())


def find_report() -> Project:
    """A script's project may lie above the folder that it was run from."""
    project = find_project()
    found = (folder for folder in _upwards(project.root) if (folder / ".synapshot").is_dir())
    return project if (root := next(found, project.root)) == project.root else find_project(root)


def _has_pins(folder: Path) -> bool:
    return Project(folder).pins.is_dir() and any(Project(folder).pins.glob("*.snapshot"))


def _project(root: Path, settings: Settings) -> Project:
    try:
        named = {name: packages.locate(name) for name in settings.packages}
    except UsageError as error:
        raise UsageError(f"pyproject.toml: tool.synapshot.packages: {error}") from None
    return Project(root, settings, packages.recorded(root) | named)


def _upwards(start: Path) -> Iterator[Path]:
    for folder in (start, *start.parents):
        yield folder
        if (folder / ".git").exists() or (folder / "pyproject.toml").exists():
            break


def _imported_from(script: Path, folders: list[Path]) -> Iterator[Path]:
    """For each module that the script imports, the nearest folder that holds it."""
    extends_path = b"path" in read_source(script)
    for node in ast.walk(parse_file(script)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
        for top in {name.partition(".")[0] for name in names} - {"", *sys.stdlib_module_names}:
            if spec := importlib.util.find_spec(top):  # installed, perhaps from its checkout
                holding = (f for f in folders if Project(f).owns(spec.origin) and _is_checkout(f))
            else:
                holding = (f for f in folders if extends_path and _holds(f, top))
            if (folder := next(holding, None)) and folder != folder.parent:
                yield folder


def _is_checkout(folder: Path) -> bool:
    return any((folder / name).exists() for name in (".git", "pyproject.toml", "setup.py"))


def _holds(folder: Path, module: str) -> bool:
    patterns = (f"{below}{module}{end}" for below in ("", "*/") for end in (".py", "/*.py"))
    return any(any(folder.glob(pattern)) for pattern in patterns)
