"""`synapshot record`: run the program, test each candidate in a new process, and store it."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from synapshot.checking.findings import Finding, lost
from synapshot.checking.pinned import data_digest
from synapshot.checking.reach import Reach
from synapshot.checking.runner import Checker
from synapshot.checking.verdicts import merged
from synapshot.errors import RunFailed
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.project import packages
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import backends_of
from synapshot.project.targets import Target
from synapshot.provenance import origins
from synapshot.recording import finishing
from synapshot.recording.recorder import record_program
from synapshot.recording.staging import Tally, staged
from synapshot.snapshots import file, store


@dataclass(frozen=True)
class Recorded:
    unit: str
    tally: Tally
    stored: list[Path] = field(default_factory=list)
    kept: int = 0  # snapshots of this run that were there already, and are unchanged
    refused: str | None = None
    file: str | None = None
    unchecked: tuple[str, ...] = ()


@dataclass(frozen=True)
class Session:
    units: list[Recorded]
    failure: str | None  # of the program
    failing: list[Path]
    unreached: list[Reach]


@dataclass(frozen=True)
class Staged:
    """A run whose calls are yet to be tested and stored."""

    tallies: dict[str, Tally]
    failure: str | None


def record(
    project: Project,
    runs: Runs,
    target: Target,
    units: list[str],
    update: bool,
    cases: int | None,
    thorough: bool,
) -> Session:
    with (
        lifetime.throwaway(project.scratch("staging")) as folder,
        contextlib.closing(Checker(project)) as checker,
    ):
        checker.worker(LEGACY).warm_up(finishing.__name__, "coverage")
        run = stage(project, runs, target, units, folder, cases, thorough, real=True)
        found = [
            store_unit(
                checker,
                target,
                unit,
                run.tallies.get(unit, Tally()),
                folder,
                update and not run.failure,
            )
            for unit in units
        ]
        return Session(found, run.failure, list(_failing(checker, found)), checker.unreached())


def stage(
    project: Project,
    runs: Runs,
    target: Target,
    units: list[str],
    folder: Path,
    cases: int | None,
    thorough: bool = False,
    *,
    real: bool,
) -> Staged:
    where, job = runs.stage(real), (project, target, units, folder, cases, thorough)
    try:
        env = environment(project, LEGACY)
        status, tallies = runs.run(where, env, record_program, *job, quiet=not where.real)
    except RunFailed as error:
        return Staged({}, str(error))
    return Staged(tallies, f"the program ended with exit status {status}" if status else None)


def store_unit(
    checker: Checker,
    target: Target,
    unit: str,
    tally: Tally,
    staging: Path,
    update: bool,
    is_brief: bool = False,
) -> Recorded:
    project = checker.project
    if (existing := store.of_target(project, unit, target)) and not update:
        files = (header.file for _, header in store.headers(project, existing))
        return Recorded(unit, tally, kept=len(existing), file=next(files, None))
    found = tested(checker, unit, tally, staging, is_brief)
    if found.refused:
        return found
    return dataclasses.replace(found, stored=keep(project, unit, existing, found.stored))


def tested(
    checker: Checker, unit: str, tally: Tally, staging: Path, is_brief: bool = False
) -> Recorded:
    """With the staged snapshots that the legacy code repeats in a new process."""
    project, distinct = checker.project, dict[str, Path]()
    for path in staged(staging, unit):
        distinct.setdefault(data_digest(path), path)
    if not distinct:
        never = f"the program never {'called' if tally.loaded else 'loaded'} it"
        return Recorded(unit, tally, refused=tally.problem or never)
    sound, unchecked = list[Path](), []
    for path in distinct.values():
        # One that was pieced together after its call may lack what could not be wound back.
        is_rebuilt = bool(sound) and not file.read_header(path, project.root).was_watched
        finding = _finished(checker, path, tally, is_brief)
        if finding.passed:
            sound.append(path)
            unchecked.append(finding.unchecked)
        elif is_rebuilt:
            tally.problem = "one that took a rare branch had state that cannot be wound back"
        else:
            return Recorded(unit, tally, refused=finding.detail)
    own = file.read_header(sound[0], project.root).file
    return Recorded(unit, tally, stored=sound, file=own, unchecked=merged(unchecked))


def refusal_of(checker: Checker, paths: list[Path], tally: Tally) -> str | None:
    """Finishes snapshots that were stored briefly. Says why, if the legacy code fails one."""
    for path in paths:
        if not (finding := _finished(checker, path, tally, is_brief=False)).passed:
            return finding.detail
    return None


def _finished(checker: Checker, path: Path, tally: Tally, is_brief: bool) -> Finding:
    try:
        return checker.worker(LEGACY).call(finishing.finish, checker.project, path, tally, is_brief)
    except RunFailed as error:
        return lost(error)


def keep(project: Project, unit: str, old: list[Path], new: list[Path]) -> list[Path]:
    """Store staged snapshots in place of others. Ports go on standing for the code of those."""
    own = file.read_header(new[0], project.root).file if new else None
    package = project.package_of(project.path(own or ""))
    if package and package not in project.settings.packages:
        packages.remember(project.home, package)
    if own and not project.stage and backends_of(project, unit, own):
        origins.pin(project, unit, own, origins.fingerprints_in(project, new))
    return store.replace(project, unit, old, new)


def _failing(checker: Checker, found: list[Recorded]) -> Iterator[Path]:
    """All the snapshots of these units, from any run, that the legacy code does not pass."""
    tested_now = {path for entry in found for path in entry.stored}
    if any(entry.refused or entry.tally.problem for entry in found):
        checker.worker(LEGACY).close()  # so that lines are counted only for those that are stored
        tested_now = set()
    for entry in found:
        paths = (
            p for p in store.cases(checker.project.snapshots, entry.unit) if p not in tested_now
        )
        for case in checker.cases(paths, [LEGACY]):
            if checker.check(case).failed:
                yield case.path
