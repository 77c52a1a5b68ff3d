"""The drafts that `run` has made, and the places where none pays.

drafts/<machine>/<key of a place>/<id>/entry.json   written last
                                       draft.py     its kernels, with their machine code beside it
"""

import contextlib
import hashlib
import importlib.util
import json
import os
import shutil
import struct
import sys
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from synapshot.drafting.live import literals, places, scopes
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.scopes import Scope
from synapshot.project.walking import HARNESS

FOLDER, KEPT = "drafts", "kept"
NEWS = "news"  # by which running programs hear of a new entry
DRAFT = "draft.py"
_ENTRY = "entry.json"
_VARIANTS = 6  # entries of one place
_ABANDONED = 3600  # seconds. Where there are no locks, another helper may be at work.
_FORGOTTEN = 90 * 86_400  # seconds for which nobody has drafted a place, or on a kind of machine


@dataclass
class Source:
    """A function that a draft has a copy of. The first of an entry is the place itself."""

    module: str
    name: str
    digest: str  # whatever its literals are
    known_as: str  # to kernels, within its module


@dataclass
class Entry:
    status: str  # `kept`, `no faster` or `refused`
    detail: str = ""
    holds_back: bool = False  # whether the code round it would fail in the same way
    gain: float = 0.0  # on the turns or calls that were compared
    compared: int = 0
    unchecked: list[str] = field(default_factory=list)  # what Python itself does not repeat
    notes: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # by module, a digest of the whole file
    sources: list[Source] = field(default_factory=list)
    # A literal is named by the number of its source, and by its own number in that.
    built_in: list[tuple[int, int, str]] = field(default_factory=list)  # with its `repr`
    given: list[tuple[int, int, str, list[str]]] = field(default_factory=list)  # as, and from, what
    modules: dict[str, str] = field(default_factory=dict)  # by the draft's name for each
    regions: list[dict[str, Any]] = field(default_factory=list)
    text: str = ""  # a digest of its file
    folder: str = ""

    @property
    def made_at(self) -> int:
        """In nanoseconds."""
        return int(os.path.basename(self.folder), 16)


@dataclass
class Fitted:
    """A draft, with what it needs to stand for the source as that is now."""

    entry: Entry
    literals: bytes
    callees: list[Scope]  # for the sources after the first


def machine() -> str:
    """The name of a folder. It changes with whatever would have a draft compiled again."""
    with open("/proc/cpuinfo") as described:
        wanted = ("model name", "flags", "Features", "CPU part")
        processor = sorted({line for line in described if line.startswith(wanted)})
    specs = map(importlib.util.find_spec, ("numba", "llvmlite", "numpy", "scipy"))
    files = [spec.origin for spec in specs if spec and spec.origin]
    files += sorted(map(str, (HARNESS / "drafting").rglob("*.py")))
    dates = [(file, os.stat(file).st_mtime) for file in files]
    return digest(repr([sys.version, processor, dates]).encode())


def new_folder(cache: Path, place: Place) -> Path:
    """It takes the place of any that a helper has left unfinished."""
    for earlier in (cache / places.key(place)).glob("*"):
        if not (earlier / _ENTRY).exists() and time.time() - earlier.stat().st_mtime > _ABANDONED:
            shutil.rmtree(earlier, ignore_errors=True)
    (folder := cache / places.key(place) / f"{time.time_ns():x}").mkdir(parents=True)
    return folder


def publish(entry: Entry) -> None:
    folder = Path(entry.folder)
    (folder / "partial").write_text(json.dumps(asdict(entry) | {"folder": ""}))
    (folder / "partial").replace(folder / _ENTRY)
    cache = folder.parents[1]
    (cache / NEWS).write_text(folder.name)
    for old in sorted(folder.parent.glob(f"*/{_ENTRY}"))[:-_VARIANTS]:
        shutil.rmtree(old.parent, ignore_errors=True)
    for other in (*cache.iterdir(), *cache.parent.iterdir()):
        with contextlib.suppress(OSError):
            if other.is_dir() and time.time() - other.stat().st_mtime > _FORGOTTEN:
                shutil.rmtree(other)


def entries(cache: Path, place: Place) -> list[Entry]:
    """The newest first. One that is damaged is passed over."""
    found = []
    for path in sorted((cache / places.key(place)).glob(f"*/{_ENTRY}"), reverse=True):
        with contextlib.suppress(OSError, ValueError, TypeError):
            entry = Entry(**json.loads(path.read_text()))
            entry.sources = [Source(**one) for one in vars(entry)["sources"]]
            entry.folder = str(path.parent)
            found.append(entry)
    return found


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def still_refuses(entry: Entry, place: Place) -> bool:
    """Any edit may change whether drafting pays, even that of a number."""
    files = {module: _file_of(module, place) for module in entry.files}
    return all(file and digest(file.source) == entry.files[name] for name, file in files.items())


def is_whole(entry: Entry) -> bool:
    """The program itself is never to compile a draft."""
    with contextlib.suppress(OSError):
        is_compiled = any(Path(entry.folder).glob("__pycache__/*.nbc"))
        return is_compiled and digest(Path(entry.folder, DRAFT).read_bytes()) == entry.text
    return False


def fitted(entry: Entry, place: Place) -> Fitted | None:
    """None if anything that it was made from has changed, but for the literals that it is given."""
    found = [_scope_of(source, place) for source in entry.sources[1:]]
    if None in found:
        return None
    trees = [places.marked(place), *(scope.marked for scope in found if scope)]
    written = [[node.value for node in literals.listed(tree)] for tree in trees]
    if any(repr(written[source][n]) != value for source, n, value in entry.built_in):
        return None
    table = b""
    for source, n, machine_type, classes in entry.given:
        if type(written[source][n]).__name__ not in classes:
            return None
        table += struct.pack("q" if machine_type == "int64" else "d", written[source][n])
    callees = [scope for scope in found if scope]
    contents: dict[tuple[str, str], object] = {}
    for one, scope in zip(entry.sources[1:], callees, strict=True):
        if contents.setdefault((one.module, one.known_as), scope.content) != scope.content:
            return None  # two that kernels cannot tell apart
    return Fitted(entry, table, callees)


def _scope_of(source: Source, place: Place) -> Scope | None:
    """Of a notebook's cells, the latest that has it."""
    files = [_file_of(source.module, place)]
    if source.module == "__main__" and scopes.cells:
        files = [scopes.file_at(path) for path in reversed(list(scopes.cells))]
    found = (file.scopes.get(source.name) for file in files if file)
    if "<lambda>" in source.name:  # which many cells may have
        return next((one for one in found if one and one.digest == source.digest), None)
    scope = next(filter(None, found), None)
    return scope if scope and scope.digest == source.digest else None


def _file_of(module: str, place: Place) -> scopes.File | None:
    if module == place.module:
        return place.scope.file
    path = getattr(sys.modules.get(module), "__file__", None)
    return scopes.file_at(os.path.abspath(path)) if path else None
