"""`synapshot record`: run the program, test each candidate in a new process, and store it."""

import contextlib
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from synapshot.checking.findings import lost
from synapshot.checking.reach import Reach
from synapshot.checking.runner import Checker
from synapshot.checking.verdicts import merged
from synapshot.errors import RunFailed
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.project import packages
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.provenance import origins
from synapshot.recording import finishing
from synapshot.recording.recorder import Tally, record_program, staged
from synapshot.snapshots import file, store


@dataclass(frozen=True)
class Recorded:
    unit: str
    tally: Tally
    stored: int = 0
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


def record(
    project: Project,
    runs: Runs,
    target: Target,
    units: list[str],
    update: bool,
    cases: int,
    thorough: bool,
) -> Session:
    with lifetime.throwaway(project.scratch("staging")) as staging:
        job, failure = (project, target, units, staging, cases, thorough), None
        try:
            stage, env = runs.stage(real=True), environment(project, LEGACY)
            status, tallies = runs.run(stage, env, record_program, *job, quiet=False)
            if status:
                failure = f"the program ended with exit status {status}"
        except RunFailed as error:
            failure, tallies = str(error), {}
        with contextlib.closing(Checker(project)) as checker:
            found = [
                store_unit(
                    checker,
                    target,
                    unit,
                    tallies.get(unit, Tally()),
                    staging,
                    update and not failure,
                )
                for unit in units
            ]
            return Session(found, failure, list(_failing(checker, found)), checker.unreached())


def store_unit(
    checker: Checker, target: Target, unit: str, tally: Tally, staging: Path, update: bool
) -> Recorded:
    project = checker.project
    if (existing := store.of_target(project, unit, target)) and not update:
        files = (header.file for _, header in store.headers(project, existing))
        return Recorded(unit, tally, kept=len(existing), file=next(files, None))
    distinct: dict[bytes, Path] = {}
    for path in staged(staging, unit):
        distinct.setdefault(hashlib.sha256(path.read_bytes()).digest(), path)
    if not distinct:
        never = f"the program never {'called' if tally.loaded else 'loaded'} it"
        return Recorded(unit, tally, refused=tally.problem or never)
    sound, unchecked = [], []
    for path in distinct.values():
        # One that was pieced together after its call may lack what could not be wound back.
        is_rebuilt = file.read(path, project.root).outcome.effects is None
        try:
            finding = checker.worker(LEGACY).call(finishing.finish, project, path, tally)
        except RunFailed as error:
            finding = lost(error)
        if finding.passed:
            sound.append(path)
            unchecked.append(finding.unchecked)
        elif is_rebuilt and sound:
            tally.problem = "one that took a rare branch had state that cannot be wound back"
        else:
            return Recorded(unit, tally, refused=finding.detail)
    header = file.read_header(sound[0], project.root)
    package = project.package_of(project.path(header.file or ""))
    if package and package not in project.settings.packages:
        packages.remember(project.home, package)
    if header.file and not project.stage:
        origins.pin(project, unit, header.file, origins.fingerprints_in(project, sound))
    store.replace(project, unit, existing, sound)
    return Recorded(unit, tally, stored=len(sound), file=header.file, unchecked=merged(unchecked))


def _failing(checker: Checker, found: list[Recorded]) -> Iterator[Path]:
    """All the snapshots of these units, from any run, that the legacy code does not pass."""
    checker.worker(LEGACY).close()  # so that lines are counted only for those that are stored
    for entry in found:
        for case in checker.cases(store.cases(checker.project.snapshots, entry.unit), [LEGACY]):
            if checker.check(case).failed:
                yield case.path
