"""The folder of snapshots: one folder for each unit, one file for each call."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.files import publish
from synapshot.project.layout import Project
from synapshot.project.recorded import SUFFIX as SUFFIX
from synapshot.project.recorded import Header
from synapshot.project.recorded import files as files
from synapshot.project.recorded import slug as slug
from synapshot.project.targets import Target
from synapshot.snapshots import file


def cases(folder: Path, unit: str, run: str | None = None) -> list[Path]:
    """A unit's snapshots, from one run or from all."""
    found = files(folder / slug(unit))
    return [path for path in found if run is None or run_and_call(path)[0] == slug(run)]


def case_path(folder: Path, unit: str, run: str, call: int) -> Path:
    return folder / slug(unit) / f"{slug(run)}-{call}{SUFFIX}"


def run_and_call(path: Path) -> tuple[str, int]:
    run, _, call = path.stem.rpartition("-")
    return run, int(call) if call.isdecimal() else 0


def headers(project: Project, paths: Iterable[Path]) -> Iterator[tuple[Path, Header]]:
    """Of the snapshots that can be read."""
    for path in paths:
        with contextlib.suppress(UsageError):
            yield path, file.read_header(path, project.root)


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
    written = {}
    for path in staged:
        run, call = run_and_call(path)
        name = f"{run}-{call:07}{SUFFIX}" if path.name in taken else path.name  # another script's
        written[project.snapshots / slug(unit) / name] = path.read_bytes()
    publish(written, project.scratch("staging"))
    for path in old:
        if path not in written:
            path.unlink(missing_ok=True)
