"""The folder of snapshots: one folder for each unit, one file for each call."""

import contextlib
import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.files import write_atomically
from synapshot.project.layout import Project
from synapshot.project.targets import Target
from synapshot.snapshots import file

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
    return [path for path in found if run is None or run_and_call(path)[0] == slug(run)]


def case_path(folder: Path, unit: str, run: str, call: int) -> Path:
    return folder / slug(unit) / f"{slug(run)}-{call}{SUFFIX}"


def run_and_call(path: Path) -> tuple[str, int]:
    run, _, call = path.stem.rpartition("-")
    return run, int(call) if call.isdecimal() else 0


def headers(project: Project, paths: Iterable[Path]) -> Iterator[tuple[Path, file.Header]]:
    """Of the snapshots that can be read."""
    for path in paths:
        with contextlib.suppress(UsageError):
            yield path, file.read_header(path, project.root)


def recorded_files(project: Project, unit: str) -> set[str]:
    """The files, still there, in which a unit of this name was recorded."""
    found = {header.file for _, header in headers(project, cases(project.snapshots, unit))}
    return {name for name in found if name and project.path(name).is_file()}


def of_target(project: Project, unit: str, target: Target) -> list[Path]:
    found = cases(project.snapshots, unit, target.label)
    older = headers(project, cases(project.snapshots, unit, target.short_label))
    # Format 1 named a run by its script's name alone. Its folders to import from tell whose it is.
    folder = Path(target.program).parent.as_posix()
    for path, header in older:
        if header.format == 1 and not target.listed and target.argv[0] != "-m":
            others = (
                f"{other}/{Path(target.program).name}" for other in header.paths if other != "."
            )
            elsewhere = any((project.root / other).is_file() for other in others)
            ours = not elsewhere if folder == "." else folder in header.paths
            found = [*(other for other in found if other != path), *[path] * ours]
    return found


def replace(project: Project, unit: str, old: list[Path], staged: list[Path]) -> None:
    """Store a run's snapshots. The ones that they replace go only when all are on disk."""
    others = headers(project, set(cases(project.snapshots, unit)) - set(old))
    taken = {path.name for path, header in others if header.format == 1}
    written = set()
    for path in staged:
        run, call = run_and_call(path)
        name = f"{run}-{call:07}{SUFFIX}" if path.name in taken else path.name  # another script's
        write_atomically(project.snapshots / slug(unit) / name, path.read_bytes())
        written.add(name)
    for path in old:
        if path.name not in written:
            path.unlink(missing_ok=True)
