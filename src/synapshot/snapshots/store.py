"""The folder of snapshots: one folder for each unit, one file for each call."""

import hashlib
import re
from pathlib import Path

from synapshot.files import write_atomically

SUFFIX = ".snapshot"


def slug(name: str, width: int = 40) -> str:
    """A short name that every file system accepts, and tells apart even if it ignores case."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name) and len(name) <= width:
        return name
    readable = re.sub(r"[^a-z0-9_]+", "-", name.lower().removeprefix("legacy."))[-width:].strip("-")
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{readable}-{digest}".lstrip("-")


def files(folder: Path) -> list[Path]:
    """Hidden files are left out: they are half-written, or a file manager's."""
    return sorted(folder.rglob(f"[!.]*{SUFFIX}"))


def cases(folder: Path, unit: str, run: str | None = None) -> list[Path]:
    """A unit's snapshots, from one run or from all."""
    found = files(folder / slug(unit))
    return [path for path in found if run is None or path.stem.rpartition("-")[0] == slug(run)]


def case_path(folder: Path, unit: str, run: str, call: int) -> Path:
    return folder / slug(unit) / f"{slug(run)}-{call}{SUFFIX}"


def replace_run(folder: Path, unit: str, run: str, staged: list[Path]) -> None:
    """Store a run's snapshots. The ones that they replace go only when all are on disk."""
    old = cases(folder, unit, run)
    for path in staged:
        write_atomically(folder / slug(unit) / path.name, path.read_bytes())
    for path in old:
        if path.name not in {new.name for new in staged}:
            path.unlink(missing_ok=True)
