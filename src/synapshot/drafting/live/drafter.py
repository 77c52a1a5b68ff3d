"""In the program, once it has proved long or has drafts: when to start a helper, and for what."""

import functools
import importlib.util
import time
from pathlib import Path

from synapshot.drafting.live import cache, choosing, frames, helper, places, pulses, scopes
from synapshot.drafting.live.adopting import Drafts
from synapshot.drafting.live.choosing import Candidate, Order
from synapshot.drafting.live.sampling import Samples, Stack
from synapshot.drafting.live.unnoticed import unnoticed
from synapshot.drafting.live.uses import Use
from synapshot.project.layout import Project

_LOOK = 0.1  # seconds between two looks at the cache
_PATIENCE = 3  # seconds that a first helper waits for a place to come round
_LONGER = 3  # times as long, for each helper that has given no draft
_MOST_FRUITLESS = 6  # from which on the waits grow no longer


class Drafter:
    def __init__(self, project: Project, samples: Samples, began: float) -> None:
        self.project, self.samples = project, samples
        scopes.cells = getattr(project, "cells", ())
        self.objection = _objection()  # to starting a helper
        folder = None if self.objection else project.cache(f"{cache.FOLDER}/{cache.machine()}")
        self.drafts = Drafts(project, folder, began) if folder else None
        self.helper: helper.Helper | None = None
        self.candidates: list[Candidate] = []  # of the last helper
        self.fruitless = 0  # helpers, since the last draft
        self.was_cut_off = False  # whether the last one ended before it could try a place
        self.next_look = self.next_helper = 0.0
        self.reported: object = None

    @property
    def uses(self) -> list[Use]:
        return list(self.drafts.uses.values()) if self.drafts else []

    def steer(self, stack: Stack, is_long: bool) -> None:
        if not (drafts := self.drafts):
            return
        changes, is_due = drafts.changes, time.monotonic() > self.next_look
        if is_due:
            self.next_look = time.monotonic() + _LOOK
            self.look_after_helper()
            drafts.look_for_news()
        for frame in stack.frames:
            drafts.attend(frame)
        may_start = not (self.helper or self.objection) and time.monotonic() > self.next_helper
        if is_long and is_due and may_start and drafts.changes == changes:
            self.consider(stack, drafts)
        if drafts.changes != changes:
            self.samples.forget()
            self.fruitless, self.next_helper = 0, 0.0

    def look_after_helper(self) -> None:
        if self.helper and not self.helper.is_running():
            self.was_cut_off = not self.helper.has_seen_a_place() and not self.was_cut_off
            self.end_helper()
            self.next_helper = time.monotonic() + _LONGER**self.fruitless
            self.fruitless = min(self.fruitless + 1, _MOST_FRUITLESS)

    def consider(self, stack: Stack, drafts: Drafts) -> None:
        changes = drafts.changes
        found = [
            one._replace(has_given_way=one.place in drafts.loaded)
            for one in choosing.hot(self.samples, drafts.holding_back)
            if drafts.would_help(one.place)
        ]
        candidates, has_ranks = choosing.to_try(found, self.fruitless)
        if not candidates or drafts.changes != changes:
            self.samples.forget()
            drafts.count_afresh()
            return
        patience = _PATIENCE * _LONGER**self.fruitless
        is_hasty = has_ranks or self.was_cut_off
        order = Order(self.project, drafts.folder, candidates, patience, is_hasty)
        self.candidates = candidates
        self.helper = helper.start(drafts.folder, functools.partial(self.become, order, stack))
        self.next_helper = time.monotonic() + 1  # if another process is drafting

    def become(self, order: Order, stack: Stack, scratch: Path, spared: tuple[int, ...]) -> None:
        """The helper."""
        pulses.forget()
        with unnoticed(self.project.owns):
            from synapshot.drafting.live import work

            work.prepare(order, scratch, spared)
        work.begin(order, stack.frames, scratch, spared)

    def end_helper(self) -> None:
        if self.helper:
            self.objection = self.helper.end()
        self.helper = None

    def wait_for_helper(self) -> None:
        """When the program has nothing more to do."""
        while self.helper and self.helper.is_running(patience=_LOOK):
            pass
        self.end_helper()
        if self.drafts:
            for place in (one.place for one in self.candidates):
                for entry in cache.entries(self.drafts.folder, place):
                    self.drafts.note_if_new(place, entry)

    def drop_drafts(self) -> None:
        self.end_helper()
        if self.drafts:
            self.drafts.drop()
        places.forget()

    def entered_worker(self) -> None:
        if self.helper:
            self.helper.forget()
        self.helper, self.next_helper = None, 0.0
        for use in self.uses:
            use.taken[:] = [0, 0]
        if self.drafts:
            self.drafts.count_afresh()

    def news(self) -> list[Use] | None:
        """Since this was last asked."""
        now = [(use.folder, *use.taken) for use in self.uses]
        is_new, self.reported = now != self.reported, now
        return self.uses if is_new else None


def _objection() -> str:
    if not importlib.util.find_spec("numba"):
        return 'drafting needs Numba: pip install "synapshot[numba]"'
    return "" if frames.IS_SUPPORTED else "drafting needs Python 3.11 to 3.15, with its lock"
