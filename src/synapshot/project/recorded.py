"""Where snapshots lie and what they say of themselves, without loading NumPy for their values."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.project import remembering
from synapshot.project.source import module_file

SUFFIX = ".snapshot"
HEADER = "snapshot.json"
_LARGEST_HEADER = 2**28


class Header(NamedTuple):
    """What can be known of a snapshot without reading its arrays."""

    unit: str
    file: str | None  # None if a snapshot of format 1 names a module that is gone
    paths: list[str]
    format: int
    has_globals: bool
    code: str  # a digest of the unit's whole file and of those that it imports, if it has one
    fingerprint: Any  # as JSON, or None if an earlier release recorded it
    was_watched: bool  # whether what it prints and writes is known

    @property
    def files(self) -> list[str]:
        """The unit's, and those of the code that the call was given."""
        starts = self.fingerprint.get("starts", []) if isinstance(self.fingerprint, dict) else []
        given = (str(start).rpartition(":")[0] for start in starts)
        return list(dict.fromkeys(filter(None, [self.file, *given])))


def slug(name: str, width: int = 40) -> str:
    """A short name that every file system accepts, and tells apart even if it ignores case."""
    import hashlib

    if re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name) and len(name) <= width:
        return name
    readable = re.sub(r"[^a-z0-9_]+", "-", name.lower().removeprefix("legacy."))[-width:].strip("-")
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{readable}-{digest}".lstrip("-")


def files(folder: Path) -> list[Path]:
    """Hidden files are left out: they are half-written, or a file manager's."""
    remembering.watch(folder)
    return sorted(folder.rglob(f"[!.]*{SUFFIX}"))


def header_of(data: Any, root: Path) -> Header:
    """From a snapshot's JSON."""
    unit, paths, context = data["unit"], data["paths"], data.get("context") or {}
    if context:
        file = context["file"]
    else:
        found = module_file(unit.partition(":")[0], (root / folder for folder in [*paths, "."]))
        file = found.relative_to(root).as_posix() if found else None
    code = context.get("code", "")
    if not all(isinstance(text, str) for text in (unit, file or "", code, *paths)):
        raise ValueError("its header is not a snapshot's")
    has_globals = any(name.startswith("global:") for name in data["before"]["roots"])
    fingerprint, was_watched = context.get("fingerprint"), bool(data["outcome"].get("effects"))
    return Header(unit, file, paths, data["format"], has_globals, code, fingerprint, was_watched)


def headers(paths: Iterable[Path], root: Path) -> Iterator[tuple[Path, Header]]:
    """Of the snapshots that can be read. `check` says what is wrong with the others."""
    import json
    import zipfile

    for path in paths:
        remembering.watch(path)
        header = None
        with contextlib.suppress(Exception), zipfile.ZipFile(path) as archive:
            if archive.getinfo(HEADER).file_size < _LARGEST_HEADER:
                header = header_of(json.loads(archive.read(HEADER)), root)
        if header:
            yield path, header


def of_unit(snapshots: Path, root: Path, unit: str) -> list[tuple[Path, Header]]:
    return list(headers(files(snapshots / slug(unit)), root))


def loops_of(path: Path) -> dict[str, tuple[str, str]]:
    """The recorded top-level loops of a file, by name: the digest of each, and of its head."""
    for root in path.parents:
        remembering.watch(snapshots := root / "characterization" / "snapshots")
        if snapshots.is_dir():
            break
    else:
        return {}
    paths = (one for folder in sorted(snapshots.glob("*loop_*")) for one in files(folder))
    found = {}
    for _, header in headers(paths, root):
        with contextlib.suppress(LookupError, TypeError, ValueError, OSError):
            if (root / (header.file or "")).samefile(path):
                content, head = header.fingerprint["loop"]
                found[header.unit.partition(":")[2]] = content, head
    return found
