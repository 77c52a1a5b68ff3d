"""A project's root, and the folders under it."""

import functools
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.project.settings import Backend, Settings, parse, read_table, suggest

LEGACY = "legacy"
_HARNESS = Path(__file__).resolve().parents[1]
_INSTALLED = {"site-packages", "dist-packages", "node_modules", "__pycache__"}


@dataclass(frozen=True)
class Project:
    root: Path
    settings: Settings = field(default_factory=Settings)

    @property
    def snapshots(self) -> Path:
        return self.root / "characterization" / "snapshots"

    @property
    def refactored(self) -> Path:
        return self.root / "refactored"

    def scratch(self, name: str) -> Path:
        """A folder for output that can be made again, which git ignores."""
        folder = self.root / ".synapshot" / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not (ignore := folder.parent / ".gitignore").exists():
                ignore.write_text("*\n")
        except OSError as error:
            raise UsageError(f"cannot write to {folder}: {error.strerror}") from None
        return folder

    def backends(self, chosen: Iterable[str] = ()) -> list[str]:
        """The chosen backends, or all of them. The trusted code is not among them."""
        found = sorted(
            folder.name
            for folder in self.refactored.glob("[!._]*")
            if folder.is_dir() and any(folder.rglob("*.py"))
        )
        names = list(dict.fromkeys(chosen))
        for name in names:
            if name not in found and name != LEGACY:
                raise UsageError(f"no backend `{name}` under refactored/. {suggest(name, found)}")
        return [name for name in names or found if name != LEGACY]

    def backend(self, name: str) -> Backend:
        return self.settings.backends.get(name, Backend())

    def owns(self, file: str | Path | None) -> bool:
        """Whether a path is the user's own code: not a library, even one installed in the root."""
        if not file or str(file).startswith("<"):
            return False
        return _owns(self.root, os.path.abspath(file))

    def sources(self) -> Iterator[Path]:
        """The user's Python files, outside hidden folders and environments."""
        for folder, below, files in os.walk(self.root):
            if "pyvenv.cfg" in files or "conda-meta" in below or Path(folder) == _HARNESS:
                below.clear()
                continue
            below[:] = sorted(n for n in below if n[0] != "." and n not in _INSTALLED)
            yield from (Path(folder, name) for name in sorted(files) if name.endswith(".py"))

    def shown(self, path: str | Path) -> str:
        path = Path(path)
        return (
            path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else str(path)
        )


@functools.cache
def _owns(root: Path, file: str) -> bool:
    if not _INSTALLED.isdisjoint(file.removeprefix(str(root)).split(os.sep)):
        return False
    path = Path(os.path.realpath(file))
    if not path.is_relative_to(root) or path.is_relative_to(_HARNESS):
        return False
    for prefix in {Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve()}:
        if path.is_relative_to(prefix) and not root.is_relative_to(prefix):
            return False
    return _INSTALLED.isdisjoint(path.relative_to(root).parts)


def find_project(start: Path | None = None) -> Project:
    """The nearest folder with settings or snapshots. Without one, `start` is a bare project."""
    start = (start or Path.cwd()).resolve()
    for folder in (start, *start.parents):
        table = read_table(folder / "pyproject.toml")
        if table is not None:
            return Project(folder, parse(table))
        if Project(folder).snapshots.is_dir():
            return Project(folder)
        if (folder / ".git").exists() or (folder / "pyproject.toml").exists():
            break
    return Project(start)
