"""`synapshot record`: run the program, test each candidate in a new process, and store it."""

import contextlib
import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path

from synapshot.checking.runner import Case, Checker
from synapshot.errors import RunFailed, UsageError
from synapshot.processes.environment import environment
from synapshot.processes.workers import run_alone
from synapshot.project.layout import LEGACY, Project
from synapshot.project.settings import suggest
from synapshot.project.source import functions, module_file, parse_file
from synapshot.project.targets import Target
from synapshot.recording.recorder import Tally, record_program
from synapshot.snapshots import store


@dataclass(frozen=True)
class Recorded:
    unit: str
    tally: Tally
    stored: int = 0
    kept: int = 0  # snapshots of this run that were there already, and are unchanged
    refused: str | None = None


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
    project: Project, target: Target, units: list[str], update: bool, cases: int, thorough: bool
) -> tuple[str | None, list[Recorded]]:
    """Returns how the program failed, if it did, and what became of each unit."""
    with tempfile.TemporaryDirectory(dir=project.scratch("staging")) as name:
        staging, failure = Path(name), None
        job = (project, target, units, staging, cases, thorough)
        try:
            status, tallies = run_alone(environment(project, LEGACY), record_program, *job)
            if status:
                failure = f"the program ended with exit status {status}"
        except RunFailed as error:
            failure, tallies = str(error), {}
        with contextlib.closing(Checker(project)) as checker:
            return failure, [
                _store(checker, target, unit, tallies.get(unit, Tally()), staging, update)
                for unit in units
            ]


def _store(
    checker: Checker, target: Target, unit: str, tally: Tally, staging: Path, update: bool
) -> Recorded:
    folder = checker.project.snapshots
    if (existing := store.cases(folder, unit, target.label)) and not update:
        return Recorded(unit, tally, kept=len(existing))
    distinct: dict[bytes, Path] = {}
    for path in sorted(store.cases(staging, unit), key=lambda p: (len(p.name), p.name)):
        distinct.setdefault(hashlib.sha256(path.read_bytes()).digest(), path)
    if not distinct:
        return Recorded(unit, tally, refused=tally.problem or "the program never called it")
    for path in distinct.values():
        result = checker.check(Case(path, unit, LEGACY))
        if not result.passed:
            return Recorded(
                unit,
                tally,
                refused="it does not reproduce its own result. It may use a clock, a file, an "
                f"unseeded generator or state that cannot be stored.\n{result.detail}",
            )
    store.replace_run(folder, unit, target.label, list(distinct.values()))
    return Recorded(unit, tally, stored=len(distinct))
