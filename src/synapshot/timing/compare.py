"""`synapshot compare`: the whole program on each backend, turn by turn, each time a new process.

A run may be cut short, which must not happen to one that writes the user's files. So none does.
"""

import dataclasses
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from synapshot.checking.endings import Ending, run_swapped
from synapshot.checking.repeating import FELL_BACK
from synapshot.checking.whole import WholeRuns
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import RunFailed, Skipped
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Finished, Runs, discard
from synapshot.processes.stage import Stage
from synapshot.project.layout import LEGACY
from synapshot.project.targets import Target
from synapshot.provenance import standing
from synapshot.provenance.origins import Port
from synapshot.provenance.reach import Sources
from synapshot.timing import machine, rows
from synapshot.timing.budget import Limit
from synapshot.timing.clock import Wanted, time_program
from synapshot.timing.plain import PlainRuns
from synapshot.timing.rows import UNPORTED, Row, Run
from synapshot.timing.sample import Sample, UnitSample, sample_program
from synapshot.timing.times import Times
from synapshot.timing.verifying import Verifier

_SLOW = 3.0  # seconds. Beside calls that take so long, capturing some is no disturbance.
_REPEATS = (3, 7)  # the fewest that the budget should hold, and the most
_LIGHT = 0.03  # of a run, which timing its calls may add
_LARGE = 2**28  # bytes of input, above which backends are verified one at a time


@dataclass
class _Rival:
    row: Row
    ports: dict[str, str | None] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    spent: float = 0.0


class Recorded(NamedTuple):
    file: str
    nbytes: int  # of the inputs of one call


class Comparison:
    """Of one workload at one size."""

    def __init__(
        self,
        verifier: Verifier,
        target: Target,
        backends: list[str],
        budget: float,
        progress: Callable[[str], None],
        recorded: Mapping[str, Recorded] = {},
    ) -> None:
        """The snapshots of `recorded` units are calls of this very run, so none need be kept."""
        self.recorded = recorded
        self.verifier, self.project, self.target = verifier, verifier.project, target
        self.backends, self.progress = backends, lambda text: progress(f"{target.label}: {text}")
        self.wanted = Wanted(self.project, list(target.workload.timed), backends)
        self.limit = Limit(budget, self.project.settings.timeout)
        self.runs = Runs(self.project)
        self.plain = PlainRuns(self.project, self.runs, target)
        self.whole = WholeRuns(self.project, self.runs, target, self.progress)

    def measure(self, repeats: int | None) -> list[Row]:
        with lifetime.throwaway(self.project.scratch("staging")) as folder:
            done = self.first_run(stage := self.runs.stage(), folder)
            self.sample, self.ending = done.result, Ending(stage, done.result.times.status or 0)
            self.require_calls()
            rivals = [
                _Rival(self.blank(backend, ranks))
                for backend in [LEGACY, *self.backends]
                for ranks in self.verifier.checker.rank_counts(backend)
                if (ranks or 1) <= machine.cores()
            ]
            self.verify(rivals)
        times, legacy = self.sample.times, rivals[0]
        if times.status != 0:
            self.limit = dataclasses.replace(self.limit, calls=times.calls)
        if self.is_slow() and not self.sample.disturbed and times.burden < _LIGHT * done.seconds:
            peak = times.peak_bytes if self.recorded else None
            times, lost = dataclasses.replace(times, peak_bytes=peak), self.sample.capturing
            typed = (
                self.plain.seconds(legacy.row, stage, done.seconds) if times.status == 0 else None
            )
            legacy.runs.append(
                Run(times, done.began + lost, done.seconds - lost, times.status == 0, typed)
            )
            legacy.spent = done.seconds
        for number in range(repeats or _REPEATS[1]):
            for rival in rivals:
                if legacy.row.passing and self.is_due(rival, number, repeats):
                    self.time(rival, f"run {number + 1}" + (f" of {repeats}" if repeats else ""))
        discard(stage)
        for rival in rivals:
            rows.fill(rival.row, rival.runs, legacy.row, legacy.runs)
            self.note_if_stale(rival)
        return [rival.row for rival in rivals if rival.row.verdict != UNPORTED]

    def first_run(self, stage: Stage, folder: Path) -> Finished[Sample]:
        env, job = environment(self.project, LEGACY), (self.project, self.target)
        if not self.recorded:
            self.progress("running the legacy code, and keeping some of its calls")
            return self.runs.timed(
                stage, env, sample_program, *job, self.wanted, self.limit, folder
            )
        self.progress("timing legacy")
        done = self.runs.timed(stage, env, time_program, *job, LEGACY, self.wanted, self.limit)
        units = {
            name: UnitSample(own.calls, [], 1, self.recorded[name].nbytes)
            for name, own in done.result.units.items()
        }
        return Finished(Sample(done.result, units), done.began, done.seconds)

    def note_if_stale(self, rival: _Rival) -> None:
        row, sources = rival.row, Sources(self.project)
        for unit, file in rival.ports.items() if row.verified else ():
            if file and (change := standing.of(sources, Port(unit, file, row.backend)).change):
                row.stale.append(f"{unit}: {change}")

    def require_calls(self) -> None:
        name, status = self.target.name, self.sample.times.status
        if status and not (self.sample.units and self.ending.was_hindered):
            how = ", with its writes thrown away" * self.ending.was_hindered
            words = f"`{name}` ended with exit status {status}{how}\n{self.ending.last_words}"
            raise RunFailed(words.strip())
        if status is None and not self.sample.units:
            raise RunFailed(
                f"`{name}` finished no call of a unit that has a port within the budget and the "
                "`timeout` setting. Give it less work, or raise them."
            )
        if not self.sample.units:
            raise RunFailed(
                f"nothing to compare: `{name}` calls no unit that has a port. "
                "`synapshot record` says where each port goes."
            )

    def is_slow(self) -> bool:
        """Whether the first run can be taken as one of the timed ones."""
        seconds = self.sample.times.marks[self.sample.times.calls].seconds
        return bool(self.recorded) or seconds > _SLOW

    def blank(self, backend: str, ranks: int | None) -> Row:
        units, target = self.sample.units, self.target
        declared = (tolerance_for(self.project, backend, unit).describe() for unit in units)
        return Row(
            target.name,
            target.size,
            backend,
            ranks=ranks,
            simulated=self.verifier.checker.is_simulated(backend),
            tolerance="; ".join(dict.fromkeys(filter(None, declared))) or None,
            calls=self.sample.times.calls,
            input_bytes=round(sum(u.nbytes * u.calls / u.captured for u in units.values())),
            command=target.argv,
            steps=target.steps,
        )

    def verify(self, rivals: list[_Rival]) -> None:
        """This also fills the compilers' caches, as any earlier run would have."""

        known: dict[str, str | None] = {unit: own.file for unit, own in self.recorded.items()}

        def verify(rival: _Rival) -> None:
            self.progress(f"verifying {rival.row.backend}")
            rival.ports = self.verifier.verify(rival.row, self.sample, known)
            self.verifier.checker.rest(rival.row.backend, rival.row.ranks)

        # The legacy code is replayed only to see that it repeats itself, which a long run's
        # ports show for it.
        large = any(u.nbytes > _LARGE * u.captured for u in self.sample.units.values())
        with ThreadPoolExecutor(1 if large else min(2, machine.cores())) as pool:
            try:
                list(pool.map(verify, rivals[self.is_slow() :]))
            except KeyboardInterrupt:
                pool.shutdown(wait=False, cancel_futures=True)
                self.verifier.checker.close()
                raise
        if self.sample.times.status != 0:
            why = f"needs its terminal or its writes ({self.ending.last_words})"
            why = why if self.sample.times.status else "was cut short"
            for rival in rivals[1:]:
                rival.row.leave_unchecked([f"the whole run, which {why}"])
        for rival in rivals:
            if rival.row.simulated:
                rival.row.leave_unchecked(["the whole run, which is not simulated"])

    def is_due(self, rival: _Rival, number: int, repeats: int | None) -> bool:
        if not rival.row.passing or rival.row.simulated or len(rival.runs) > number:
            return False
        if repeats or not rival.runs:
            return True
        room = self.limit.seconds / (1 if number < _REPEATS[0] else 10)
        return rival.spent * (1 + 1 / len(rival.runs)) <= room

    def time(self, rival: _Rival, which: str) -> None:
        row, stage = rival.row, self.runs.stage()
        self.progress(f"timing {row.backend}, {which}")
        env, job = environment(self.project, row.backend), (self.project, self.target, row.backend)
        try:
            done = self.runs.timed(
                stage, env, time_program, *job, self.wanted, self.limit, ranks=row.ranks
            )
            times, seconds = done.result, done.seconds
            if not rival.runs or times.status != rival.runs[0].times.status:
                self.judge(rival, times, stage)
            typed = self.plain.seconds(row, stage, seconds) if times.status == 0 else None
            if not typed and row.passing and times.status == 0 and times.burden > _LIGHT * seconds:
                discard(stage)
                stage = self.runs.stage()
                seconds = self.runs.timed(stage, env, run_swapped, *job, ranks=row.ranks).seconds
        except (RunFailed, Skipped) as error:
            row.verdict = "skipped" if isinstance(error, Skipped) else "error"
            row.detail = f"the whole run: {error}"
        else:
            rival.runs.append(Run(times, done.began, seconds, times.status == 0, typed))
            rival.spent += seconds
        finally:
            discard(stage)

    def judge(self, rival: _Rival, times: Times, stage: Stage) -> None:
        row, ending = rival.row, Ending(stage, times.status or 0)
        if row.backend != LEGACY:  # a run may reach ports that the kept calls did not
            self.verifier.hold_to_snapshots(row, rival.ports | times.ports)
        if row.passing and times.fallbacks:
            row.detail = f"{FELL_BACK} {', '.join(times.fallbacks)}"
        if times.status is None:
            row.leave_unchecked(["the whole run, which was cut short"] * (self.ending.status == 0))
        elif row.backend != LEGACY and row.passing and self.sample.times.status == 0:
            units, exact = sorted(rival.ports | times.ports), row.verdict == "identical"
            verdict = self.whole.judge(
                self.ending, ending, row.backend, units, exact, self.sample.bits
            )
            row.leave_unchecked(verdict.unchecked)
            if verdict.verdict == "differs":
                row.verdict, row.detail = "differs", f"the whole run: {verdict.detail}"
                row.figures = verdict.figures
        elif times.status and not ending.was_hindered:
            raise RunFailed(f"exit status {times.status}\n{ending.last_words}".strip())
        if row.passing and not times.calls:
            raise RunFailed("it finished no call of a timed unit")
