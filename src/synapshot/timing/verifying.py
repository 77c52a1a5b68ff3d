"""Holding a backend to the calls of the run that is timed, and to its snapshots."""

import functools
import gc
import shlex
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter

from synapshot.calls.restore import restored
from synapshot.checking import cheats
from synapshot.checking.findings import Finding, as_finding, finding_of, lost
from synapshot.checking.judge import Judge
from synapshot.checking.loading import load_unit, swap_for
from synapshot.checking.repeating import FELL_BACK
from synapshot.checking.replay import replay_once
from synapshot.checking.runner import Checker, from_simulator
from synapshot.checking.statistical.judging import by_distribution
from synapshot.checking.trials import outcome_of
from synapshot.checking.verdicts import CONSISTENT, INCONCLUSIVE, PASSING, Verdict, merged
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import RunFailed, Skipped
from synapshot.libraries import cuda, registry, traffic
from synapshot.processes.environment import device, is_simulated
from synapshot.project.layout import LEGACY, Project
from synapshot.provenance.origins import Port
from synapshot.snapshots import store
from synapshot.timing.rows import UNPORTED, Row
from synapshot.timing.sample import Sample, load_call

_ENOUGH = 3.0  # seconds of one unit's calls, after which no more are replayed


@dataclass(frozen=True)
class Replayed:
    finding: Finding
    ports: dict[str, str | None] = field(default_factory=dict)  # the units, and their files

    @property
    def passed(self) -> bool:
        return self.finding.passed


def replay_call(project: Project, backend: str, path: Path) -> Replayed:
    swap = swap_for(project, backend)
    cheats.instruments()
    try:
        snapshot = load_call(path)
        function, judge = load_unit(snapshot, swap, path), Judge(snapshot, swap)
        swap.calls.clear()
        swap.fallbacks.clear()
        with restored(snapshot, swap.loader.names) as call:
            with traffic.counting() as counts, cuda.watched():
                call.run(function)
            verdict, began = judge(call), perf_counter()
            outcome = outcome_of(call) if judge.tolerance.statistical and verdict.passed else None
        if outcome:
            verdict = _as_far_as_it_shows(by_distribution(judge, function, outcome))
    except (Exception, SystemExit, Skipped) as error:
        return Replayed(as_finding(error, project))
    seconds = perf_counter() - began if outcome else call.seconds
    finding = finding_of(verdict, counts=counts, seconds=seconds, gpu=registry.gpu())
    if problem := cheats.tampered():
        finding = Finding("error", problem)
    elif finding.passed and swap.fallbacks:
        finding = replace(finding, detail=f"{FELL_BACK} {', '.join(sorted(swap.fallbacks))}")
    if snapshot.before.nbytes > 2**26:
        del call
        gc.collect()
    return Replayed(finding, {unit: swap.loader.file_of(unit) for unit in swap.calls})


def _as_far_as_it_shows(verdict: Verdict) -> Verdict:
    """A timed call may be too long to repeat. The port must still pass its snapshots."""
    if verdict.verdict != INCONCLUSIVE:
        return verdict
    why = verdict.detail.partition("\n")[0]
    return Verdict(CONSISTENT, "", (f"the distributions at this size: {why}",))


class Verifier:
    """Keeps the verdicts on snapshots from one size to the next."""

    def __init__(self, project: Project, are_new_drafts: bool = False) -> None:
        self.project, self.checker = project, Checker(project)
        if are_new_drafts:
            self.checker.replay = replay_once
        self.snapshot_problem = functools.cache(self._snapshot_problem)

    def verify(
        self, row: Row, sample: Sample, known: dict[str, str | None]
    ) -> dict[str, str | None]:
        """Sets the row's verdict. Returns the units whose ports run, with those that are `known`
        to, and their files."""
        ports = known or self.replay(row, sample)
        if row.passing and row.backend != LEGACY:
            row.verdict = row.verdict if ports else UNPORTED
            self.hold_to_snapshots(row, ports)
        return ports

    def replay(self, row: Row, sample: Sample) -> dict[str, str | None]:
        worker, ports = self.checker.worker(row.backend, row.ranks), dict[str, str | None]()
        for name, unit in sample.units.items():
            findings: list[Finding] = []
            worker.timeout = self.project.settings.timeout + 100 * sample.times.units[name].first
            worker.timeout += 2 * tolerance_for(self.project, row.backend, name).seconds
            for path in unit.files:
                if sum(finding.seconds for finding in findings[1:]) > _ENOUGH:
                    break
                try:
                    replayed = worker.call(replay_call, self.project, row.backend, path)
                    why = self.checker.in_simulator(row.backend)
                    if replayed.finding.unsupported:
                        why = replayed.finding.detail
                        other = self.checker.worker(row.backend, row.ranks, "simulator")
                        replayed = other.call(replay_call, self.project, row.backend, path)
                    if why:
                        replayed = replace(replayed, finding=from_simulator(replayed.finding, why))
                except (RunFailed, Skipped) as error:
                    replayed = Replayed(lost(error))
                row.statistics = (finding := replayed.finding).statistics or row.statistics
                if not finding.passed:
                    row.verdict, row.detail = finding.verdict, f"{name}: {finding.detail}"
                    row.figures = finding.figures
                    return ports
                row.verdict = max(row.verdict, finding.verdict, key=PASSING.index)
                row.detail = finding.detail or row.detail
                row.device = device(row.simulated, finding.gpu)
                findings.append(finding)
                ports |= replayed.ports
            for key in ("launches", "to_device_bytes", "to_host_bytes"):
                total = sum(getattr(finding.counts, key) for finding in findings)
                vars(row.transfers)[key] += round(total * unit.calls / len(findings))
            row.leave_unchecked(merged(finding.unchecked for finding in findings))
        return ports

    def hold_to_snapshots(self, row: Row, ports: dict[str, str | None]) -> None:
        named = (Port(unit, file or "", row.backend) for unit, file in ports.items())
        files = [path for port in named for path in self.checker.ledger.port_file(port)]
        row.simulated = is_simulated(self.project, row.backend, files)
        for unit, file in sorted(ports.items()):
            if row.passing and (
                problem := self.snapshot_problem(unit, file, row.backend, row.ranks)
            ):
                row.verdict, row.detail = problem.verdict, problem.detail
                row.statistics = problem.statistics

    def _snapshot_problem(
        self, unit: str, file: str | None, backend: str, ranks: int | None
    ) -> Finding | None:
        cases = self.checker.cases(store.cases(self.project.snapshots, unit), [backend])
        results = [
            self.checker.check(c) for c in cases if c.ranks == ranks and c.file in (file, None)
        ]
        if failed := next((result for result in results if result.failed), None):
            detail = f"{unit}, snapshot {failed.case}: {failed.detail}"
            return Finding(failed.verdict, detail, statistics=failed.statistics)
        if any(result.passed for result in results):
            return None
        advice = f"record some with: synapshot record --unit {shlex.quote(unit)} TARGET"
        why = results[0].detail if results else advice
        return Finding("error", f"{unit} has no snapshot that ran\n{why}")
