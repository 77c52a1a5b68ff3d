"""What `compare` reports of one backend at one size."""

from dataclasses import dataclass, field

from pytest_benchmark.stats import Stats

from synapshot.checking.verdicts import PASSING
from synapshot.libraries.adapter import Counts
from synapshot.timing.sample import Sample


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
    unchecked: list[str] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return not self.verified and self.verdict != "skipped"


def add_ratios(rows: list[Row], sample: Sample) -> None:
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
