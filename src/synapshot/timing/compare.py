"""`synapshot compare`: the legacy code and its ports on the same calls, turn by turn."""

import contextlib
import shlex
import time
from collections import defaultdict
from collections.abc import Callable

from synapshot.checking.findings import Finding, lost
from synapshot.checking.runner import Checker
from synapshot.checking.verdicts import PASSING, Verdict, merged
from synapshot.checking.whole import Ending, WholeRuns
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import RunFailed, Skipped
from synapshot.processes import lifetime
from synapshot.processes.environment import environment
from synapshot.processes.runs import Runs, discard
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots import store
from synapshot.timing import machine
from synapshot.timing.clock import Timed, time_call
from synapshot.timing.rows import Row, add_ratios
from synapshot.timing.sample import Sample, sample_program

_SLOW = 2.0  # seconds: legacy code that takes this long needs no warming up
_BUDGET = 10.0  # seconds of legacy time that the repeats aim for, unless --repeats says
_VERY_SLOW = 30.0  # seconds: a rival that has been timed for this long is not repeated
_SETTLE = 0.15  # lets the last rival's threads stop spinning. OpenBLAS's go on for about 0.1 s.
UNPORTED = "unported"


class Comparer:
    """Keeps each backend's process, and its snapshot verdicts, from one size to the next."""

    def __init__(self, project: Project, progress: Callable[[str], None]) -> None:
        self.project, self.progress = project, progress
        self.checker = Checker(project)
        self.problems: dict[tuple[str, str | None, str, int | None], Finding | None] = {}
        self.runs: dict[str, Runs] = defaultdict(lambda: Runs(project))  # by workload

    def compare(self, target: Target, backends: list[str], repeats: int | None) -> list[Row]:
        runs = self.runs[target.name]
        with lifetime.throwaway(self.project.scratch("staging")) as folder:
            self.progress(f"{target.label}: running the legacy code")
            job, stage = (self.project, target, backends, folder), runs.stage(real=True)
            sample = runs.run(stage, environment(self.project, LEGACY), sample_program, *job)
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
            ported = self.measure(rows, sample, repeats)
        whole = WholeRuns(self.project, runs, target, self.progress)
        for backend, units in ported.items():
            self.judge_whole_run(
                whole, Ending(stage, 0), [r for r in rows if r.backend == backend], units, sample
            )
        rows = [row for row in rows if row.verdict != UNPORTED]
        add_ratios(rows, sample)
        return rows

    def blank(self, target: Target, backend: str, ranks: int | None, sample: Sample) -> Row:
        units = sample.units
        declared = (tolerance_for(self.project, backend, u).describe() for u in units)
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

    def measure(self, rows: list[Row], sample: Sample, repeats: int | None) -> dict[str, list[str]]:
        """Returns the units that each backend has ports of."""
        ported = {}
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
            ported[row.backend] = sorted(called)
            for unit, file in sorted(called.items()):
                if row.verdict in PASSING and (problem := self.snapshot_problem(unit, file, row)):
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
        return ported

    def judge_whole_run(
        self, whole: WholeRuns, legacy: Ending, rows: list[Row], units: list[str], sample: Sample
    ) -> None:
        """A backend with ranks has several rows, and is run as one process."""
        if not (rows := [row for row in rows if row.verdict in PASSING]):
            return
        backend, exact = rows[0].backend, all(row.verdict == "identical" for row in rows)
        if rows[0].simulated:
            verdict = Verdict("skipped", "", ("the whole run, which is not simulated",))
        else:
            ported = whole.run(backend, f"on {backend}")
            verdict = whole.judge(legacy, ported, backend, units, exact, sample.bits)
            discard(ported.stage)
        for row in rows:
            row.unchecked = list(dict.fromkeys([*row.unchecked, *verdict.unchecked]))
            if verdict.verdict == "differs":
                row.verdict, row.detail = verdict.verdict, f"the whole run: {verdict.detail}"

    def round(self, row: Row, sample: Sample, first: bool) -> dict[str, str | None]:
        """Time each sampled call once. Returns the units whose ports ran."""
        time.sleep(_SETTLE)
        worker, total = self.checker.worker(row.backend, row.ranks, "timing"), 0.0
        called: dict[str, str | None] = {}
        for name, unit in sample.units.items():
            unchecked = []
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
                unchecked.append(finding.unchecked)
                called |= timed.ports
                weight = unit.calls / len(unit.files)
                total += finding.seconds * weight
                for key, amount in vars(finding.counts).items():
                    vars(row.transfers)[key] += round(amount * (1 if key == "retraces" else weight))
                if not row.simulated:
                    row.first_call_seconds = row.first_call_seconds or finding.seconds
                    if not first and timed.peak_bytes:
                        row.peak_bytes = max(row.peak_bytes or 0, timed.peak_bytes)
            row.unchecked = list(dict.fromkeys([*row.unchecked, *merged(unchecked) * first]))
        if not first:
            row.repeats.append(total)
        return called

    def snapshot_problem(self, unit: str, file: str | None, row: Row) -> Finding | None:
        if (key := (unit, file, row.backend, row.ranks)) not in self.problems:
            cases = self.checker.cases(store.cases(self.project.snapshots, unit), [row.backend])
            results = [
                self.checker.check(c)
                for c in cases
                if c.ranks == row.ranks and c.file in (file, None)
            ]
            problem = None
            if failed := next((result for result in results if result.failed), None):
                problem = Finding(
                    failed.verdict, f"{unit}, snapshot {failed.case}: {failed.detail}"
                )
            elif not any(result.passed for result in results):
                advice = f"record some with: synapshot record --unit {shlex.quote(unit)} TARGET"
                problem = Finding(
                    "error",
                    f"{unit} has no snapshot that ran\n{results[0].detail if results else advice}",
                )
            self.problems[key] = problem
        return self.problems[key]

    def closing(self) -> contextlib.closing[Checker]:
        return contextlib.closing(self.checker)
