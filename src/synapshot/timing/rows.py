"""What `compare` reports of one backend at one size."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median

from pytest_benchmark.stats import Stats

from synapshot.checking.verdicts import PASSING
from synapshot.comparing.pictures import Picture
from synapshot.comparing.statistics.evidence import Evidence
from synapshot.libraries.adapter import Counts
from synapshot.processes.environment import device
from synapshot.timing.steady import may_hold_set_up, split
from synapshot.timing.times import Times

UNPORTED = "unported"


@dataclass
class Row:
    workload: str
    size: int | None
    backend: str
    seconds: float | None = None  # in the timed units, less start-up
    first_call_seconds: float | None = None
    startup_seconds: float | None = None
    run_seconds: float | None = None
    as_typed: bool = False  # whether that is of the plain command, with no harness round it
    speedup: float | None = None
    whole_run_speedup: float | None = None
    break_even_seconds: float | None = None  # of the legacy code's work
    break_even_calls: float | None = None
    cut_short: bool = False
    lower_bound: bool = False  # whether set-up that only a first call does may count as work
    peak_bytes: int | None = None
    verified: bool = False
    verdict: str = "identical"
    detail: str = ""
    simulated: bool = False
    device: str = "CPU"
    ranks: int | None = None
    tolerance: str | None = None
    repeats: list[float] = field(default_factory=list)
    spread: float | None = None
    run_spread: float | None = None
    transfers: Counts = field(default_factory=Counts)
    steps: int | None = None
    input_bytes: int = 0
    calls: int = 0
    calls_timed: int = 0
    command: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # ports that `run` would not use, and why
    statistics: Evidence | None = None
    figures: list[Picture] = field(default_factory=list)  # that differ

    @property
    def passing(self) -> bool:
        return self.verdict in PASSING

    @property
    def failed(self) -> bool:
        return not self.verified and self.verdict != "skipped"

    def leave_unchecked(self, more: Iterable[str]) -> None:
        self.unchecked = list(dict.fromkeys([*self.unchecked, *more]))


@dataclass(frozen=True)
class Run:
    times: Times
    began: float
    seconds: float
    whole: bool  # whether it reached the program's end
    typed: float | None = None  # the seconds of the plain command, with no harness round it

    def until(self, calls: int | None, as_typed: bool) -> float:
        if as_typed and self.typed:
            return self.typed
        wall = self.seconds if calls is None else self.times.marks[calls].at - self.began
        return wall


def fill(row: Row, runs: list[Run], legacy: Row, legacy_runs: list[Run]) -> None:
    """If any of the runs was cut short, all are taken up to the last call that each has made."""
    row.verified = row.passing and legacy.passing
    if row.passing and not row.verified:
        row.verdict, row.detail = "error", "the legacy code does not reproduce its own result"
    if runs or row.device == "CPU":
        row.device = device(row.simulated, runs[0].times.gpu if runs else None)
    if not (row.verified and runs):
        return
    every, reference = runs + legacy_runs, None if row is legacy else legacy_runs[0].times
    row.cut_short = not all(run.whole for run in every)
    cut = max(set.intersection(*(set(r.times.marks) for r in every))) if row.cut_short else None
    own = [split(run.times, cut or run.times.calls, reference) for run in runs]
    theirs = [split(run.times, cut or run.times.calls, None) for run in legacy_runs]
    row.calls_timed, row.repeats = cut or runs[0].times.calls, [part.steady for part in own]
    row.seconds, row.spread = median(row.repeats), _spread(row.repeats)
    row.startup_seconds = median(part.startup for part in own)
    row.first_call_seconds = median(next(iter(run.times.units.values())).first for run in runs)
    row.as_typed = all(run.typed for run in every)
    walls = [run.until(cut, row.as_typed) for run in runs]
    row.run_seconds, row.run_spread = median(walls), _spread(walls)
    row.peak_bytes = max(run.times.peak_bytes or 0 for run in runs) or None
    row.transfers.retraces = own[-1].recompilations
    row.steps = None if row.cut_short else row.steps
    work = median(part.steady for part in theirs)
    row.speedup = work / row.seconds
    row.lower_bound = row is not legacy and may_hold_set_up(runs[0].times, own[0])
    row.whole_run_speedup = (
        median(run.until(cut, row.as_typed) for run in legacy_runs) / row.run_seconds
    )
    if row.speedup > 1:
        extra = max(0, row.startup_seconds - median(part.startup for part in theirs))
        row.break_even_seconds = extra / (1 - 1 / row.speedup)
        row.break_even_calls = row.break_even_seconds / work * row.calls_timed


def _spread(values: list[float]) -> float | None:
    """The interquartile range over the median, or the whole range of a few."""
    stats = Stats()
    for value in values:
        stats.update(value)
    if stats.rounds < 2:
        return None
    return (stats.iqr if stats.rounds > 3 else stats.max - stats.min) / stats.median
