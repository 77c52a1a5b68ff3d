"""A project's root, and the folders under it."""

import functools
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from synapshot.errors import UsageError
from synapshot.project import caches, notebooks, packages, remembering, walking
from synapshot.project.settings import Backend, Settings, suggest

if TYPE_CHECKING:
    from synapshot.project.limits import Limit

T = TypeVar("T")
LEGACY = "legacy"
DRAFTS = "numba_cpu"  # the backend that `port` writes to, and `run` reads, unless told otherwise
RUNTIME = "_runtime_"  # under refactored/, with its version: what drafts import


class Project(NamedTuple):
    root: Path
    settings: Settings = Settings()
    packages: Mapping[str, Path] = {}  # installed, and taken as the user's
    stage: Path | None = None  # holds the snapshots and ports, while new ones are on trial
    withheld: tuple[str, ...] = ()  # units whose stale ports are passed over meanwhile
    limits: tuple["Limit", ...] = ()  # of its long loops, while `port` works on a shortened run

    @property
    def home(self) -> Path:
        return self.stage or self.root

    @property
    def snapshots(self) -> Path:
        return self.home / "characterization" / "snapshots"

    @property
    def pins(self) -> Path:
        """The pinned results of whole runs."""
        return self.home / "characterization" / "results"

    @property
    def refactored(self) -> Path:
        return self.home / "refactored"

    def scratch(self, name: str) -> Path:
        """A folder for output that can be made again, which git ignores."""
        return caches.in_project(self.root, name)

    def cache(self, name: str) -> Path | None:
        """The same, for what `run` would like to keep. It works in a read-only project too."""
        return caches.anywhere(self.root, name)

    def remembered(self, question: str, answer: Callable[[], T]) -> T:
        """See `remembering`. The answer may depend on this project's packages."""
        folder = self.stage / caches.ANSWERS if self.stage else self.cache(caches.ANSWERS)
        asked = f"{question} in {self.root} with {self.packages}"
        return remembering.remembered(folder, asked, answer)

    def backends(self, chosen: Iterable[str] = ()) -> list[str]:
        """The chosen backends, or all of them. The trusted code is not among them."""
        names = list(dict.fromkeys(chosen))
        if not names:
            found = (folder.name for folder in self.refactored.glob("*"))
            return sorted(filter(self.has_backend, found))
        for name in names:
            if name != LEGACY and not self.has_backend(name):
                advice = suggest(name, self.backends())
                raise UsageError(f"no backend `{name}` under refactored/. {advice}")
        return [name for name in names if name != LEGACY]

    def has_backend(self, name: str) -> bool:
        if name in ("", LEGACY) or name[0] in "._" or os.sep in name:
            return False
        folders = os.walk(self.refactored / name, followlinks=True)
        return any(file.endswith(".py") for _, _, files in folders for file in files)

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

    def sources(self, linked: bool = True) -> Iterator[Path]:
        """The user's Python files and notebooks, with or without those in linked folders."""
        if not self.stage:
            yield from walking.code_files(self.root, linked=linked)
        else:
            yield from walking.code_files(self.root, self.root / "refactored", linked)
            yield from walking.code_files(self.refactored)

    def linked(self) -> list[Path]:
        """The real paths of the files of code that only a link brings into the project."""
        real = (path.resolve() for path in self.sources())
        return [path for path in real if not path.is_relative_to(self.root)]

    def located(self, path: str | Path) -> Path:
        """The one name of a file: its real path, unless only a link brings it into the project."""
        return _located(self.root, os.path.abspath(path))

    def shown(self, path: str | Path) -> str:
        """From the root, or for a package's file, from where the package is installed."""
        path = Path(path)
        if not _owns(self.root, str(path)) and (name := self.package_of(path)):
            return path.resolve().relative_to(packages.home(name, self.packages[name])).as_posix()
        if path.is_absolute() and not path.is_relative_to(self.root) and self.owns(path):
            path = self.located(path)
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


def surroundings(root: Path) -> list[Path]:
    """The folders above a project that move with it, such as the one that holds `../figures`.

    They reach to the top of its repository. Outside one, there is only its parent.
    """
    import tempfile

    fixed = {Path(root.anchor), Path(os.path.expanduser("~")), Path(tempfile.gettempdir())}
    folders = [root, *itertools.takewhile(lambda folder: folder not in fixed, root.parents)]
    top = next((n for n, folder in enumerate(folders) if (folder / ".git").exists()), 1)
    return folders[1 : top + 1]


def outermost(root: Path) -> Path:
    """The last of a project's surroundings, or with none, its root."""
    return [root, *surroundings(root)][-1]


def place(file: str, cell: int | None, line: int | None) -> str:
    return f"{file}:{line}" if cell is None else f"{file}, cell {cell}, line {line}"


@functools.cache
def _is_in(package: Path, file: str) -> bool:
    return Path(os.path.realpath(file)).is_relative_to(package)


@functools.cache
def _owns(root: Path, file: str) -> bool:
    if not walking.INSTALLED.isdisjoint(file.removeprefix(str(root)).split(os.sep)):
        return False
    foreign = _foreign_folders(root)
    if (file + os.sep).startswith(foreign):
        return False
    real = os.path.realpath(file)
    if (real + os.sep).startswith(foreign):
        return False
    if not walking.INSTALLED.isdisjoint(real.removeprefix(str(root)).split(os.sep)):
        return False
    return _located(root, file).is_relative_to(root)


@functools.cache
def _foreign_folders(root: Path) -> tuple[str, ...]:
    """The harness and Python itself, unless the project lies inside that."""
    prefixes = {Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve()}
    folders = [walking.HARNESS, *(p for p in prefixes if not root.is_relative_to(p))]
    return tuple(os.path.join(folder, "") for folder in folders)


@functools.cache
def _located(root: Path, file: str) -> Path:
    real = Path(os.path.realpath(file))
    if real.is_relative_to(root):
        return real
    if Path(file).is_relative_to(root):
        return Path(file)
    for target, link in _links(root).items():
        if real.is_relative_to(target):
            return link / real.relative_to(target)
    return real


@functools.cache
def _links(root: Path) -> dict[Path, Path]:
    """The linked files and folders of code, by where they lead. Python resolves a script's."""
    files = list(walking.code_files(root))
    folders = {folder for file in files for folder in file.parents if root in folder.parents}
    return {path.resolve(): path for path in (*sorted(folders), *files) if path.is_symlink()}
