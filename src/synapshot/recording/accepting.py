"""`synapshot accept`: new snapshots for those that the changed code fails, ready for review."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from synapshot.checking.findings import Finding, lost
from synapshot.checking.runner import Case, Checker, Result
from synapshot.comparing import side_by_side
from synapshot.comparing.outcomes import compare_outcomes
from synapshot.comparing.side_by_side import Row
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import RunFailed, UsageError
from synapshot.processes.runs import Runs
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.recording import earlier, naming, pinning, renewing, session
from synapshot.recording.pinning import Pinned
from synapshot.recording.staging import Tally
from synapshot.snapshots import file, pins, store

_SHOWN_CASES, _OF_A_CALL, _OF_A_RUN = 4, 6, 24  # see `side_by_side.rows`


@dataclass
class Proposal:
    """For the snapshots of one unit from one run, or for one pinned result."""

    unit: str
    changed: str  # what has changed in the code, if anything has
    old: list[Path]  # those that would be replaced
    total: int = 1
    new: list[Path] = field(default_factory=list)
    pinned: Pinned | None = None
    misfit: str = ""  # why the stored inputs are of no use
    target: Target | None = None  # the run that is recorded again because of that
    refused: str = ""
    rows: dict[str, list[Row]] = field(default_factory=dict)  # by case

    def store(self, project: Project) -> list[Path]:
        if self.pinned:
            return [self.pinned.store(project)]
        return session.keep(project, self.unit, self.old, self.new)


class Review:
    def __init__(self, checker: Checker, staging: Path, progress: Callable[[str], None]) -> None:
        self.checker, self.project = checker, checker.project
        self.staging, self.progress = staging, progress

    def proposals(self, results: dict[Case, Result]) -> list[Proposal]:
        """From the legacy code's results. Nothing that is stored changes yet."""
        found, groups = list[Proposal](), defaultdict[tuple[str, str], list[Case]](list)
        for case, result in results.items():
            if result.unreadable:
                found.append(Proposal(case.unit, "", [case.path], refused=result.detail))
            elif case.is_pin and result.failed:
                found.append(self.of_pin(case, result))
            elif not case.is_pin:
                groups[case.unit, store.run_and_call(case.path)[0]].append(case)
        for (unit, _), cases in groups.items():
            if failing := [case for case in cases if results[case].failed]:
                changes = (results[case].changed for case in failing)
                paths = [case.path for case in failing]
                proposal = Proposal(unit, next(filter(None, changes), ""), paths, len(cases))
                self.renew(proposal, [case.path for case in cases])
                found.append(proposal)
        self.record_again([one for one in found if one.target and not one.refused])
        for proposal in found:
            if proposal.new:
                proposal.rows = dict(self.compared(proposal))
        return found

    def of_pin(self, case: Case, result: Result) -> Proposal:
        proposal = Proposal(case.unit, result.changed, [case.path])
        if result.stale:
            proposal.refused = result.detail
            return proposal
        rerun = self.checker.reruns.of(case.path)
        try:
            if rerun.legacy.status:
                raise RunFailed(rerun.of_legacy.detail)
            proposal.pinned = pinning.of_ending(rerun.whole, rerun.legacy, case.unit)
        except RunFailed as error:
            proposal.refused = str(error)
            return proposal
        proposal.rows[""] = side_by_side.rows(rerun.differences(rerun.legacy_effects), _OF_A_RUN)
        return proposal

    def renew(self, proposal: Proposal, of_the_run: list[Path]) -> None:
        for path in proposal.old:
            staged = self.staging / "renewed" / path.parent.name / path.name
            if (finding := self.renewed(path, staged)).passed:
                proposal.new.append(staged)
                continue
            proposal.old, proposal.new = of_the_run, []
            proposal.misfit = finding.detail.partition("\n")[0]
            self.find_run(proposal)
            return

    def renewed(self, path: Path, staged: Path) -> Finding:
        try:
            return self.checker.worker(LEGACY).call(renewing.renew, self.project, path, staged)
        except RunFailed as error:
            return lost(error)

    def find_run(self, proposal: Proposal) -> None:
        proposal.target = earlier.target_of(self.project, proposal.old[0])
        if not proposal.target:
            proposal.refused = (
                "the program that it was recorded from is gone, or is not known. Record it from "
                f"another, and delete {self.project.shown(proposal.old[0].parent)} first"
            )
            return
        try:
            naming.require_units(self.project, proposal.target, [proposal.unit])
        except UsageError as error:
            proposal.refused = f"{error}\nif the unit is gone: synapshot prune"

    def record_again(self, proposals: list[Proposal]) -> None:
        """Each program runs once, for all of its units."""
        by_run: dict[str, list[Proposal]] = defaultdict(list)
        for proposal in proposals:
            assert proposal.target
            by_run[proposal.target.label].append(proposal)
        for label, own in by_run.items():
            target, folder = own[0].target, self.staging / "recorded" / store.slug(label)
            assert target
            self.progress(f"{label}: recording it again, with its writes thrown away")
            runs, units = self.runs_of(target), [proposal.unit for proposal in own]
            cases = max(_by_time(proposal.old) for proposal in own)
            run = session.stage(self.project, runs, target, units, folder, cases, real=False)
            for proposal in own:
                if run.failure:
                    proposal.refused = f"{run.failure}. See: synapshot run {target.as_typed}"
                    continue
                tally = run.tallies.get(proposal.unit, Tally())
                found = session.tested(self.checker, proposal.unit, tally, folder)
                proposal.new, proposal.refused = found.stored, found.refused or ""

    def runs_of(self, target: Target) -> Runs:
        """The program gets no standard input but a pin's, since the user's answer comes there."""
        runs, stdin = Runs(self.project), b""
        with contextlib.suppress(UsageError):
            path = pins.path_of(self.project, pins.name_of(target))
            stdin = pins.read(path, self.project.root).stdin
        runs.start = runs.start._replace(stdin=stdin)
        return runs

    def compared(self, proposal: Proposal) -> Iterator[tuple[str, list[Row]]]:
        """The calls that have the same number in the old run and in the new."""
        root, tolerance = self.project.root, tolerance_for(self.project, LEGACY, proposal.unit)
        old = {store.run_and_call(path)[1]: path for path in proposal.old}
        new = {store.run_and_call(path)[1]: path for path in proposal.new}
        for call in sorted(old.keys() & new.keys())[:_SHOWN_CASES]:
            before, after = file.read(old[call], root), file.read(new[call], root)
            found = compare_outcomes(before, after.outcome, tolerance, str(root))
            yield f"call {call:,}", side_by_side.rows(found, _OF_A_CALL)


def _by_time(paths: list[Path]) -> int:
    """How many were kept for their place in the run: calls 1, 2, 4, 8 and so on."""
    return max(1, sum(store.run_and_call(path)[1].bit_count() == 1 for path in paths))
