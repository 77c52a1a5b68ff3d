"""`synapshot compare`: the legacy code and its ports on the same calls, turn by turn."""

import contextlib
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from pytest_benchmark.stats import Stats

from synapshot.checking.judge import PASSING
from synapshot.checking.replay import Finding, lost
from synapshot.checking.runner import Case, Checker
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import RunFailed, Skipped
from synapshot.libraries.adapter import Counts
from synapshot.processes.environment import environment
from synapshot.processes.workers import run_alone
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots import store
from synapshot.timing import machine
from synapshot.timing.clock import Timed, time_call
from synapshot.timing.sample import Sample, sample_program

_SLOW = 2.0  # seconds: legacy code that takes this long needs no warming up
_BUDGET = 10.0  # seconds of legacy time that the repeats aim for, unless --repeats says
_VERY_SLOW = 30.0  # seconds: a rival that has been timed for this long is not repeated
_SETTLE = 0.15  # lets the last rival's threads stop spinning. OpenBLAS's go on for about 0.1 s.
UNPORTED = "unported"


@dataclass
class Row:
    workload: str
    size: int | None
    backend: str
    seconds: float | None = None
    first_call_seconds: float | None = None
    speedup: float | None = None
    peak_bytes: int | None = None
    verified: bool = False
    verdict: str = "identical"
    detail: str = ""
    simulated: bool = False
    ranks: int | None = None
    tolerance: str | None = None
    repeats: list[float] = field(default_factory=list)
    spread: float | None = None  # the interquartile range over the median
    whole_run_speedup: float | None = None
    transfers: Counts = field(default_factory=Counts)
    steps: int | None = None
    input_bytes: int = 0
    calls: int = 0
    calls_timed: int = 0
    command: list[str] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return not self.verified and self.verdict != "skipped"


class Comparer:
    """Keeps each backend's process, and its snapshot verdicts, from one size to the next."""

    def __init__(self, project: Project, progress: Callable[[str], None]) -> None:
        self.project, self.progress = project, progress
        self.checker = Checker(project)
        self.problems: dict[tuple[str, str, int | None], Finding | None] = {}

    def compare(self, target: Target, backends: list[str], repeats: int | None) -> list[Row]:
        with tempfile.TemporaryDirectory(dir=self.project.scratch("staging")) as folder:
            self.progress(f"{target.label}: running the legacy code")
            job = (self.project, target, backends, Path(folder))
            sample = run_alone(environment(self.project, LEGACY), sample_program, *job, quiet=True)
            if not sample.units:
                raise RunFailed(
                    f"nothing to compare: `{target.name}` calls no unit that has a port. "
                    "`synapshot record` says where each port goes."
                )
            rows = [
                self.blank(target, backend, ranks, sample)
                for backend in [LEGACY, *backends]
                for ranks in self.checker.rank_counts(backend)
                if (ranks or 1) <= machine.cores()
            ]
            self.measure(rows, sample, repeats)
        rows = [row for row in rows if row.verdict != UNPORTED]
        _add_ratios(rows, sample)
        return rows

    def blank(self, target: Target, backend: str, ranks: int | None, sample: Sample) -> Row:
        units = sample.units
        declared = (tolerance_for(self.project.settings, u, backend).describe() for u in units)
        return Row(
            target.name,
            target.size,
            backend,
            ranks=ranks,
            simulated=self.checker.is_simulated(backend),
            tolerance="; ".join(dict.fromkeys(filter(None, declared))) or None,
            calls=sum(unit.calls for unit in units.values()),
            calls_timed=sum(len(unit.files) for unit in units.values()),
            command=target.argv,
            steps=target.steps,
        )

    def measure(self, rows: list[Row], sample: Sample, repeats: int | None) -> None:
        legacy, *ports = rows
        units = sample.units.values()
        cost = sum(unit.seconds * len(unit.files) / unit.calls for unit in units)
        legacy.first_call_seconds = next(iter(units)).first_seconds
        for row in rows:
            row.input_bytes = round(sum(unit.nbytes * unit.calls / unit.captured for unit in units))
        for row in ports:
            self.progress(f"{row.backend}: first call and snapshots")
            called = self.round(row, sample, first=True)
            if row.verdict in PASSING and not called:
                row.verdict = UNPORTED
            for unit in sorted(called):
                if row.verdict in PASSING and (problem := self.snapshot_problem(unit, row)):
                    row.verdict, row.detail = problem.verdict, problem.detail
        if cost < _SLOW:
            self.round(legacy, sample, first=True)
        wanted = {row.backend: repeats or max(3, min(9, int(_BUDGET / 2 / cost))) for row in rows}
        if not repeats and cost > _SLOW:  # the run that the calls came from counts as a repeat
            legacy.repeats.append(sum(unit.seconds for unit in units))
            wanted[LEGACY] = 3 if cost < _BUDGET else 2 if cost < _VERY_SLOW else 1
        self.progress("timing, turn by turn")
        for repeat in range(max(wanted.values())):
            for row in rows:
                due = len(row.repeats) <= repeat < wanted[row.backend]
                due &= bool(repeats) or sum(row.repeats) < _VERY_SLOW
                if due and row.verdict in PASSING and not row.simulated:
                    self.round(row, sample, first=False)

    def round(self, row: Row, sample: Sample, first: bool) -> set[str]:
        """Time each sampled call once. Returns the units whose ports ran."""
        time.sleep(_SETTLE)
        worker, total, called = self.checker.worker(row.backend, row.ranks), 0.0, set[str]()
        for name, unit in sample.units.items():
            worker.timeout = self.project.settings.timeout + 100 * unit.seconds
            for path in unit.files:
                try:
                    timed = worker.call(time_call, self.project, row.backend, path, first)
                except (RunFailed, Skipped) as error:
                    timed = Timed(lost(error))
                finding = timed.finding
                if finding.verdict not in PASSING:
                    row.verdict, row.detail = finding.verdict, f"{name}: {finding.detail}"
                    return called
                if finding.verdict == "close":
                    row.verdict = "close"
                row.detail = finding.detail or row.detail
                called |= timed.ports
                weight = unit.calls / len(unit.files)
                total += timed.seconds * weight
                for key, amount in vars(finding.counts).items():
                    vars(row.transfers)[key] += round(amount * (1 if key == "retraces" else weight))
                if not row.simulated:
                    row.first_call_seconds = row.first_call_seconds or timed.seconds
                    if not first and timed.peak_bytes:
                        row.peak_bytes = max(row.peak_bytes or 0, timed.peak_bytes)
        if not first:
            row.repeats.append(total)
        return called

    def snapshot_problem(self, unit: str, row: Row) -> Finding | None:
        if (key := (unit, row.backend, row.ranks)) not in self.problems:
            paths = store.cases(self.project.snapshots, unit)
            self.checker.worker(*key[1:]).timeout = self.project.settings.timeout
            results = [self.checker.check(Case(path, *key)) for path in paths]
            problem = None
            if failed := next((result for result in results if result.failed), None):
                problem = Finding(
                    failed.verdict, f"{unit}, snapshot {failed.case}: {failed.detail}"
                )
            elif not any(result.passed for result in results):
                advice = f"record some with: synapshot record --unit {unit} TARGET"
                problem = Finding("error", f"{unit} has no snapshot that ran\n{advice}")
            self.problems[key] = problem
        return self.problems[key]

    def closing(self) -> contextlib.closing[Checker]:
        return contextlib.closing(self.checker)


def _add_ratios(rows: list[Row], sample: Sample) -> None:
    legacy = rows[0]
    share = min(1.0, sum(unit.seconds for unit in sample.units.values()) / sample.run_seconds)
    for row in rows:
        row.verified = row.verdict in PASSING and legacy.verdict in PASSING
        if row.verdict in PASSING and not row.verified:
            row.verdict, row.detail = "error", "the legacy code does not reproduce its own result"
        if row.repeats and row.verified:
            stats = Stats()
            for seconds in row.repeats:
                stats.update(seconds)
            row.seconds = stats.median
            if stats.rounds > 1:
                row.spread = (
                    stats.iqr if stats.rounds > 3 else stats.max - stats.min
                ) / stats.median
        if row.seconds and legacy.seconds:
            row.speedup = legacy.seconds / row.seconds
            row.whole_run_speedup = 1 / (1 - share + share / row.speedup)
