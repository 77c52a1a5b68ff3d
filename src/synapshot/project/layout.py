"""A project's root, and the folders under it."""

import functools
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.project import notebooks, packages
from synapshot.project.settings import Backend, Settings, suggest

LEGACY = "legacy"
_HARNESS = Path(__file__).resolve().parents[1]
_INSTALLED = {"site-packages", "dist-packages", "node_modules", "__pycache__"}


@dataclass(frozen=True)
class Project:
    root: Path
    settings: Settings = field(default_factory=Settings)
    packages: dict[str, Path] = field(default_factory=dict)  # installed, and taken as the user's
    stage: Path | None = None  # holds the snapshots and ports, while new ones are on trial

    @property
    def home(self) -> Path:
        return self.stage or self.root

    @property
    def snapshots(self) -> Path:
        return self.home / "characterization" / "snapshots"

    @property
    def refactored(self) -> Path:
        return self.home / "refactored"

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
        return _owns(self.root, os.path.abspath(file)) or self.package_of(file) is not None

    def package_of(self, file: str | Path) -> str | None:
        inside = (name for name, path in self.packages.items() if _is_in(path, str(file)))
        return next(inside, None)

    def package_homes(self) -> list[Path]:
        return [packages.home(name, path) for name, path in self.packages.items()]

    def sources(self) -> Iterator[Path]:
        """The user's Python files and notebooks, outside hidden folders and environments."""
        staged = os.walk(self.refactored) if self.stage else iter(())
        for folder, below, files in itertools.chain(os.walk(self.root), staged):
            if self.stage and Path(folder) == self.root / "refactored":
                below.clear()
                continue
            if "pyvenv.cfg" in files or "conda-meta" in below or Path(folder) == _HARNESS:
                below.clear()
                continue
            below[:] = sorted(n for n in below if n[0] != "." and n not in _INSTALLED)
            code = (name for name in files if name.endswith(".py") or notebooks.is_notebook(name))
            yield from (Path(folder, name) for name in sorted(code))

    def shown(self, path: str | Path) -> str:
        """From the root, or for a package's file, from where the package is installed."""
        path = Path(path)
        if not _owns(self.root, str(path)) and (name := self.package_of(path)):
            return path.resolve().relative_to(packages.home(name, self.packages[name])).as_posix()
        return (
            path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else str(path)
        )

    def path(self, shown: str) -> Path:
        installed = (home / shown for home in self.package_homes())
        found = (path for path in (self.root / shown, *installed) if self.owns(path))
        return next((path for path in found if path.exists()), self.root / shown)

    def cell(self, file: str | Path, line: int) -> tuple[int | None, int]:
        """The cell of a notebook that holds a line of its text, and the line within that."""
        if not notebooks.is_notebook(file):
            return None, line
        return notebooks.read(self.root / file).locate(line)

    def place(self, file: str | Path, line: int) -> str:
        return place(self.shown(file), *self.cell(file, line))


def place(file: str, cell: int | None, line: int | None) -> str:
    return f"{file}:{line}" if cell is None else f"{file}, cell {cell}, line {line}"


@functools.cache
def _is_in(package: Path, file: str) -> bool:
    return Path(os.path.realpath(file)).is_relative_to(package)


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
