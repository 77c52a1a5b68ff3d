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
from synapshot.errors import RunFailed, UsageError
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs
from synapshot.project.layout import LEGACY, Project
from synapshot.project.settings import suggest
from synapshot.project.source import functions, module_file, parse_file
from synapshot.project.targets import Target
from synapshot.recording import finishing
from synapshot.recording.recorder import Tally, record_program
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


def require_units(project: Project, target: Target, units: list[str]) -> list[str]:
    """Refuse a wrong name before the program has run for an hour."""
    script = target.cwd / target.argv[0]
    folders = [script.parent, target.cwd, project.root]
    checked = []
    for unit in units:
        module, colon, qualname = unit.partition(":")
        if not (module and colon and qualname):
            raise UsageError(
                f"a unit is named `module:function` or `module:Class.method`, got `{unit}`"
            )
        if module == "__main__":
            module = script.stem if target.argv[0] != "-m" else target.argv[1]
        module = module.removesuffix(".py").replace("/", ".")
        path = module_file(module, folders) or module_file(
            module, dict.fromkeys(source.parent for source in project.sources())
        )
        if path is None and not any(s.parent.name in module.split(".") for s in project.sources()):
            raise UsageError(f"unit `{unit}`: the project has no module `{module}`")
        if path is not None:
            with contextlib.suppress(SyntaxError, ValueError):  # the run will show it
                known = [name for name, _ in functions(parse_file(path))]
                if qualname not in known:
                    raise UsageError(
                        f"{project.shown(path)} defines no function or method `{qualname}`. "
                        + suggest(qualname, known)
                    )
        checked.append(f"{module}:{qualname}")
    return list(dict.fromkeys(checked))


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
                _store(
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


def _store(
    checker: Checker, target: Target, unit: str, tally: Tally, staging: Path, update: bool
) -> Recorded:
    project = checker.project
    if (existing := store.of_target(project, unit, target)) and not update:
        files = (header.file for _, header in store.headers(project, existing))
        return Recorded(unit, tally, kept=len(existing), file=next(files, None))
    distinct: dict[bytes, Path] = {}
    for path in sorted(store.cases(staging, unit), key=store.run_and_call):
        distinct.setdefault(hashlib.sha256(path.read_bytes()).digest(), path)
    if not distinct:
        return Recorded(unit, tally, refused=tally.problem or "the program never called it")
    unchecked = []
    for path in distinct.values():
        try:
            finding = checker.worker(LEGACY).call(finishing.finish, project, path, tally)
        except RunFailed as error:
            finding = lost(error)
        if not finding.passed:
            return Recorded(
                unit,
                tally,
                refused="it does not reproduce its own result. It may use a clock, a file, an "
                f"unseeded generator or state that cannot be stored.\n{finding.detail}",
            )
        unchecked.append(finding.unchecked)
    own = file.read_header(path, project.root).file
    store.replace(project, unit, existing, list(distinct.values()))
    return Recorded(unit, tally, stored=len(distinct), file=own, unchecked=merged(unchecked))


def _failing(checker: Checker, found: list[Recorded]) -> Iterator[Path]:
    """All the snapshots of these units, from any run, that the legacy code does not pass."""
    checker.worker(LEGACY).close()  # so that lines are counted only for those that are stored
    for entry in found:
        for case in checker.cases(store.cases(checker.project.snapshots, entry.unit), [LEGACY]):
            if checker.check(case).failed:
                yield case.path
