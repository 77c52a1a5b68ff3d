"""The whole program on its drafts. Those that are verified and faster there are kept."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from synapshot.checking.runner import Checker
from synapshot.drafting.orders import FASTER, Attempt
from synapshot.drafting.outcome import Outcome
from synapshot.drafting.staging import Placed, Staging
from synapshot.processes.workers import Worker
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots import file, store
from synapshot.timing.compare import Comparison, Recorded
from synapshot.timing.rows import Row
from synapshot.timing.verifying import Verifier

_NOISE = 1.0  # seconds of a whole run
_QUICK_RUN = 0.8  # seconds. A program within this is timed three times.


@dataclass
class Drafted:
    outcome: Outcome
    placed: Placed
    attempt: Attempt


class Trial:
    def __init__(
        self, staging: Staging, target: Target, backend: str, progress: Callable[[str], None]
    ) -> None:
        self.staging, self.target, self.backend, self.progress = staging, target, backend, progress
        self.drafts: list[Drafted] = []

    @property
    def project(self) -> Project:
        return self.staging.project

    def enter(self, draft: Drafted) -> None:
        self.staging.write(draft.placed.path, draft.attempt.text)
        self.staging.withhold(set(self.project.withheld) - {draft.placed.port.unit})
        self.staging.note_origin(draft.placed)
        self.drafts.append(draft)

    def timed(self, seconds: float, worker: Worker) -> list[Row]:
        """`seconds` is how long the program takes, and the `worker` has Numba loaded.

        After a failure, the last draft gives way.
        """
        while self.drafts:
            for draft in self.drafts:  # a later draft may have come to share a kernel with it
                self.staging.note_origin(draft.placed)
            verifier = Verifier(self.project, are_new_drafts=True)
            verifier.checker.workers[self.backend, None, "checking"] = worker
            with contextlib.closing(verifier.checker):
                timed = [draft.outcome.unit for draft in self.drafts]
                target = self.target._replace(workload=self.target.workload._replace(timed=timed))
                recorded = {d.outcome.unit: self.recorded(d) for d in self.drafts}
                comparison = Comparison(
                    verifier, target, [self.backend], 1e6, self.progress, recorded
                )
                rows = comparison.measure(3 if seconds < _QUICK_RUN else 1)
                if rows[-1].verified and not rows[-1].spread and (rows[-1].speedup or 0) < FASTER:
                    rows = comparison.measure(3)  # one run on a busy machine is no reason
                row = rows[-1]
                if row.backend != LEGACY and row.verified and _pays(row, rows[0]):
                    self.recheck(verifier.checker)
                    return rows
            self.give_way(row)
        return []

    def recorded(self, draft: Drafted) -> Recorded:
        sizes = [
            file.read(path, self.project.root).before.nbytes for path in draft.placed.snapshots
        ]
        return Recorded(draft.placed.port.file, sum(sizes) // len(sizes))

    def recheck(self, checker: Checker) -> None:
        """The user's own ports in a file that has grown, so that `run` has no doubt of them."""
        if any(file.data for file in self.staging.files.values()):
            for case in checker.cases(store.files(self.project.snapshots), [self.backend]):
                checker.check(case)

    def give_way(self, row: Row) -> None:
        blamed = [d for d in self.drafts if d.outcome.unit in row.detail]
        draft = (blamed or self.drafts)[-1]
        # A later draft in the same file was written on top of this one's text.
        for other in reversed(self.drafts[self.drafts.index(draft) + 1 :]):
            if other.placed.path == draft.placed.path:
                self.drafts.remove(other)
                self.staging.withdraw(other.placed)
                other.outcome.detail = (
                    f"it was drafted beside {draft.outcome.unit}. Try it alone, with --unit."
                )
        self.staging.withdraw(draft.placed)
        self.drafts.remove(draft)
        outcome = draft.outcome
        if row.verified:
            outcome.status, outcome.notes = "no faster", draft.attempt.notes
            outcome.detail = (
                f"its draft is right, at {row.speedup:.2g} times the speed in a real run, "
                f"and {row.whole_run_speedup:.2g} times for the whole of that."
                + f" In that run, {row.detail}."
                * bool(row.detail)
            )
        else:
            outcome.detail = f"its draft is not verified: {row.detail or row.verdict}"

    def keep(self, runtime: Path) -> None:
        backups = self.staging.publish([draft.placed for draft in self.drafts], runtime)
        for draft in self.drafts:
            outcome = draft.outcome
            outcome.status, outcome.notes = "kept", list(draft.attempt.notes)
            outcome.style = outcome.candidates[0]["style"]
            if draft.placed.needs_backup:
                outcome.notes.append(f"the earlier draft is kept in {backups[draft.placed.path]}")


def _pays(row: Row, legacy: Row) -> bool:
    """Start-up is left out, since a longer run pays for that."""
    whole, before = row.run_seconds or 0, legacy.run_seconds or 0
    is_slower = whole - (row.startup_seconds or 0) > FASTER * before + _NOISE
    return (row.speedup or 0) >= FASTER and not is_slower
