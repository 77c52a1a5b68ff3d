"""The drafts that `run` has made, and the places where none pays.

<folder>/<key of a place>/<id>/entry.json   written last
                               draft.py     its kernels, with Numba's machine code beside it
"""

import contextlib
import hashlib
import json
import os
import shutil
import struct
import sys
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from synapshot.drafting.live import literals, places
from synapshot.drafting.live.places import Place, Scope

KEPT = "kept"
NEWS = "news"  # by its date, running programs hear of a new entry
_ENTRY = "entry.json"
_VARIANTS = 6  # entries of one place
_FORGOTTEN = 90 * 86_400  # seconds for which nobody has drafted a place


@dataclass
class Source:
    """A function that a draft has a copy of. The first of an entry is the place itself."""

    module: str
    name: str
    digest: str  # whatever its literals are
    text: str  # of a lambda, which kernels know it by


@dataclass
class Entry:
    status: str  # `kept`, `no faster` or `refused`
    detail: str = ""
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
    folder: str = ""


@dataclass
class Fitted:
    """A draft, with what it needs to stand for the source as that is now."""

    entry: Entry
    literals: bytes
    renamed: dict[str, str]


def new_folder(cache: Path, place: Place) -> Path:
    (folder := cache / places.key(place) / f"{time.time_ns():x}").mkdir(parents=True)
    return folder


def publish(entry: Entry) -> None:
    folder = Path(entry.folder)
    (folder / "partial").write_text(json.dumps(asdict(entry) | {"folder": ""}))
    (folder / "partial").replace(folder / _ENTRY)
    cache = folder.parents[1]
    (cache / NEWS).write_text(folder.name)
    for old in sorted(folder.parent.iterdir())[:-_VARIANTS]:
        shutil.rmtree(old, ignore_errors=True)
    for other in cache.iterdir():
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


def file_digest(file: places.File) -> str:
    return hashlib.sha256(file.source).hexdigest()[:12]


def still_refuses(entry: Entry, place: Place) -> bool:
    """Any edit may change whether drafting pays, even that of a number."""
    files = {module: _file_of(module, place) for module in entry.files}
    return all(file and file_digest(file) == entry.files[name] for name, file in files.items())


def is_compiled(entry: Entry) -> bool:
    return any(Path(entry.folder).glob("__pycache__/*.nbc"))


def fitted(entry: Entry, place: Place) -> Fitted | None:
    """None if anything that it was made from has changed, but for the literals that it is given."""
    scopes = [_scope_of(source, place) for source in entry.sources[1:]]
    if None in scopes:
        return None
    trees = [places.marked(place), *(scope.marked for scope in scopes if scope)]
    written = [[node.value for node in literals.listed(tree)] for tree in trees]
    if any(repr(written[source][n]) != value for source, n, value in entry.built_in):
        return None
    table = b""
    for source, n, machine_type, classes in entry.given:
        if type(written[source][n]).__name__ not in classes:
            return None
        table += struct.pack("q" if machine_type == "int64" else "d", written[source][n])
    renamed: dict[str, str] = {}
    for one, scope in zip(entry.sources[1:], scopes, strict=True):
        if scope and one.text and renamed.setdefault(one.text, scope.text) != scope.text:
            return None  # two that were the same are no longer
    return Fitted(entry, table, renamed)


def _scope_of(source: Source, place: Place) -> Scope | None:
    file = _file_of(source.module, place)
    scope = file.scopes.get(source.name) if file else None
    return scope if scope and scope.digest == source.digest else None


def _file_of(module: str, place: Place) -> places.File | None:
    """The name of a notebook's cell stands in for a module's."""
    if module == place.module:
        return place.scope.file
    path = module if module in places.cells else getattr(sys.modules.get(module), "__file__", None)
    return places.file_at(os.path.abspath(path)) if path else None
