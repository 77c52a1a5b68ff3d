"""Answers that depend only on files, kept from one run to the next so that `run` starts quickly.

While an answer is worked out, each file that it looks at through this module is noted. The answer
is given again only while all those files are as they were. Source is compared by its content, and
never by its date.
"""

import contextlib
import functools
import importlib.util
import marshal
import os
import sys
from _thread import get_ident
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from synapshot.errors import UsageError
from synapshot.files import write_atomically

T = TypeVar("T")
Inputs = dict[tuple[str, str], object]  # by how a path was looked at, and the path

_ANSWERING = ("project", "provenance", "loading", "calls", "libraries")  # folders of the harness
_noted: dict[int, list[Inputs]] = {}  # by thread, for each answer that is under way

# The source that this process runs. Its file may be edited while the program is running.
as_loaded: dict[str, bytes] = {}


def content(path: str | Path) -> bytes:
    try:
        data = _read(str(path))
    except OSError:
        _note("content", path, None)
        raise
    _note("content", path, importlib.util.source_hash(data))
    return data


def is_file(path: str | Path) -> bool:
    found = os.path.isfile(path)
    _note("is_file", path, found)
    return found


def watch(path: str | Path) -> None:
    """For a folder, or a file that is too large to read at every start."""
    _note("status", path, _status(str(path)))


def remembered(folder: Path | None, question: str, answer: Callable[[], T]) -> T:
    """The answer must be plain data or code. With no folder, nothing is kept."""
    if folder is None:
        return answer()
    place = folder / importlib.util.source_hash(os.fsencode(question)).hex()
    inputs, value = _recall(place, question) or _work_out(place, question, answer)
    for (how, path), stamp in inputs.items():
        _note(how, path, stamp)
    return value


def _recall(place: Path, question: str) -> tuple[Inputs, Any] | None:
    with contextlib.suppress(OSError, EOFError, ValueError, TypeError):
        harness, asked, inputs, value = marshal.loads(place.read_bytes())
        if (harness, asked) == (_harness(), question) and all(
            _LOOKS[how](path) == stamp for (how, path), stamp in inputs.items()
        ):
            return inputs, value
    return None


def _work_out(place: Path, question: str, answer: Callable[[], T]) -> tuple[Inputs, T]:
    under_way = _noted.setdefault(get_ident(), [])
    under_way.append({})
    try:
        value = answer()
    finally:
        inputs = under_way.pop()
    with contextlib.suppress(UsageError, ValueError):  # a full disk only costs time
        data = marshal.dumps((_harness(), question, inputs, value))  # type: ignore[arg-type]
        write_atomically(place, data, durable=False)
    return inputs, value


def _note(how: str, path: str | Path, stamp: object) -> None:
    for inputs in _noted.get(get_ident(), ()):
        inputs.setdefault((how, str(path)), stamp)


def _read(path: str) -> bytes:
    if path in as_loaded:
        return as_loaded[path]
    with open(path, "rb") as stream:
        return stream.read()


def _content_stamp(path: str) -> bytes | None:
    try:
        return importlib.util.source_hash(_read(path))
    except OSError:
        return None


def _status(path: str) -> tuple[int, ...] | None:
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


_LOOKS: dict[str, Callable[[str], object]] = {
    "content": _content_stamp,
    "is_file": os.path.isfile,
    "status": _status,
}


@functools.cache
def _harness() -> tuple[object, ...]:
    """Another synapshot or another Python would give other answers."""
    package = os.path.dirname(os.path.dirname(__file__))
    files = [entry for name in _ANSWERING for entry in os.scandir(os.path.join(package, name))]
    newest = max(entry.stat().st_mtime_ns for entry in files if entry.name.endswith(".py"))
    return package, newest, sys.version, sys.flags.optimize
