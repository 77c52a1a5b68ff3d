"""The whole program on its drafts. Those that are verified and faster there are kept."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from synapshot.checking.runner import Checker
from synapshot.drafting import placing
from synapshot.drafting.outcome import Outcome
from synapshot.drafting.staging import Placed, Staging
from synapshot.project.layout import LEGACY, Project
from synapshot.project.targets import Target
from synapshot.snapshots import store
from synapshot.timing.compare import Comparison
from synapshot.timing.rows import Row
from synapshot.timing.verifying import Verifier

FASTER = 1.2  # at least, for a draft to be kept
_QUICK_RUN = 2.0  # seconds. A program within this is timed three times.


@dataclass
class Drafted:
    outcome: Outcome
    placed: Placed
    candidates: list[Any]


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
        self.place(draft.placed, draft.candidates[0].text)
        self.drafts.append(draft)

    def place(self, placed: Placed, text: str) -> None:
        self.staging.write(placed.path, text)
        self.staging.withhold(set(self.project.withheld) - {placed.port.unit})
        self.staging.note_origin(placed)

    def timed(self, seconds: float) -> list[Row]:
        """`seconds` is how long the program takes. After a failure, the last draft gives way."""
        while self.drafts:
            for draft in self.drafts:  # a later draft may have come to share a kernel with it
                self.staging.note_origin(draft.placed)
            verifier = Verifier(self.project)
            with contextlib.closing(verifier.checker):
                timed = [draft.outcome.unit for draft in self.drafts]
                target = self.target._replace(workload=self.target.workload._replace(timed=timed))
                comparison = Comparison(verifier, target, [self.backend], 1e6, self.progress)
                rows = comparison.measure(3 if seconds < _QUICK_RUN else 1)
                if rows[-1].verified and not rows[-1].spread and (rows[-1].speedup or 0) < FASTER:
                    rows = comparison.measure(3)  # one run on a busy machine is no reason
                row = rows[-1]
                if row.backend != LEGACY and row.verified and (row.speedup or 0) >= FASTER:
                    self.recheck(verifier.checker)
                    return rows
            self.give_way(row)
        return []

    def recheck(self, checker: Checker) -> None:
        """The user's own ports in a file that has grown, so that `run` has no doubt of them."""
        if any(file.data for file in self.staging.files.values()):
            for case in checker.cases(store.files(self.project.snapshots), [self.backend]):
                checker.check(case)

    def give_way(self, row: Row) -> None:
        blamed = [d for d in self.drafts if d.outcome.unit in row.detail]
        inexact = [d for d in self.drafts if not d.candidates[0].exact and d.candidates[1:]]
        draft = (blamed or inexact or self.drafts)[-1]
        draft.candidates = (
            []
            if row.verified
            else draft.candidates[1:2]
            if not draft.candidates[0].exact or "threads" in draft.candidates[0].style
            else []
        )
        # A later draft in the same file was written on top of this one's text.
        for other in reversed(self.drafts[self.drafts.index(draft) + 1 :]):
            if other.placed.path == draft.placed.path:
                self.drafts.remove(other)
                self.staging.withdraw(other.placed)
                other.outcome.detail = (
                    f"it was drafted beside {draft.outcome.unit}. Try it alone, with --unit."
                )
        if draft.candidates:
            self.place(draft.placed, draft.candidates[0].text)
        else:
            self.staging.withdraw(draft.placed)
            self.drafts.remove(draft)
            outcome = draft.outcome
            if row.verified:
                outcome.status, outcome.detail = (
                    "no faster",
                    f"its draft is right, at {row.speedup:.2g} times the speed in a real run.",
                )
            else:
                outcome.detail = f"its draft is not verified: {row.detail or row.verdict}"

    def keep(self) -> None:
        support = placing.support_folder(self.project.refactored / self.backend)
        backups = self.staging.publish([draft.placed for draft in self.drafts], support)
        for draft in self.drafts:
            best, outcome = draft.candidates[0], draft.outcome
            outcome.status, outcome.style, outcome.notes = "kept", best.style, list(best.notes)
            if draft.placed.needs_backup:
                outcome.notes.append(f"the earlier draft is kept in {backups[draft.placed.path]}")
