"""The folder of snapshots: one folder for each unit, one file for each call."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from synapshot.errors import UsageError
from synapshot.files import publish
from synapshot.project.layout import Project
from synapshot.project.recorded import SUFFIX as SUFFIX
from synapshot.project.recorded import Header
from synapshot.project.recorded import files as files
from synapshot.project.recorded import slug as slug
from synapshot.project.settings import suggest
from synapshot.project.source import without_suffix
from synapshot.project.targets import Target
from synapshot.snapshots import file, pins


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


def replace(project: Project, unit: str, old: list[Path], staged: list[Path]) -> list[Path]:
    """Store a run's snapshots. The ones that they replace go only when all are on disk."""
    others = headers(project, set(cases(project.snapshots, unit)) - set(old))
    taken = {path.name for path, header in others if header.format == 1}
    written = {}
    for path in staged:
        run, call = run_and_call(path)
        name = f"{run}-{call:07}{SUFFIX}" if path.name in taken else path.name  # another script's
        written[project.snapshots / slug(unit) / name] = path
    publish(written, project.scratch("staging"))
    for path in old:
        if path not in written:
            path.unlink(missing_ok=True)
    return list(written)


def everything(project: Project) -> list[Path]:
    """The snapshots of calls, and then the pinned results."""
    return files(project.snapshots) + files(project.pins)


def chosen(project: Project, given: Sequence[str]) -> list[Path]:
    """Those of these units and results, or with no names, all. A unit's module may be left out."""
    if not given:
        return everything(project)
    found: dict[Path, None] = {}
    for name in given:
        module, colon, qualname = name.partition(":")
        full = f"{without_suffix(module).replace('/', '.')}:{qualname}" if colon else name
        pin = pins.path_of(project, without_suffix(name))
        own = cases(project.snapshots, full) or ([pin] if pin.is_file() else [])
        found |= dict.fromkeys(own or _by_last_name(project, name))
    return list(found)


def names(project: Project) -> dict[str, list[Path]]:
    """The units and the results that have snapshots."""
    found: dict[str, list[Path]] = {}
    for path, header in headers(project, files(project.snapshots)):
        found.setdefault(header.unit, []).append(path)
    for path in files(project.pins):
        with contextlib.suppress(UsageError):
            found[pins.read(path, project.root).unit] = [path]
    return found


def _by_last_name(project: Project, name: str) -> list[Path]:
    known = names(project)
    fitting = [unit for unit in known if unit.partition(":")[2] == name]
    fitting = fitting or [unit for unit in known if unit.endswith(f".{name}")]
    if len(fitting) != 1:
        advice = f"Choose from: {', '.join(fitting)}." if fitting else suggest(name, known)
        raise UsageError(f"`{name}` names no one unit that has snapshots. {advice}")
    return known[fitting[0]]
