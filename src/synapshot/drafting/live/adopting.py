"""In the program: taking drafts from the cache into use, and changing those that give way."""

import contextlib
import functools
import os
import shutil
import sys
import time
import types
from pathlib import Path
from typing import TYPE_CHECKING

from synapshot.calls import crew
from synapshot.drafting.live import cache, choosing, helper, sampling, scopes
from synapshot.drafting.live.cache import KEPT, Entry
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.unnoticed import unnoticed
from synapshot.drafting.live.uses import Use
from synapshot.lines import line_of
from synapshot.project.layout import Project

if TYPE_CHECKING:  # these import Numba
    from synapshot.drafting.live.loading import Draft

_MOST_DRAFTS = 6  # of one place in one run
_GIVING_WAY = 0.1  # of a draft's turns, that Python takes


class Drafts:
    def __init__(self, project: Project, folder: Path, began: float) -> None:
        """The run `began` at that time of the monotonic clock."""
        self.project, self.folder, self.began = project, folder, began
        self.started = time.time_ns()
        self.loaded: dict[Place, list[Draft]] = {}  # the one in use is the last
        self.failing: dict[Place, set[Draft]] = {}  # that have given way, one after another
        self.refused: set[Place] = set()
        self.holding_back: set[Place] = set()  # those that the code round them cannot do without
        self.uses: dict[str, Use] = {}  # by the entry's folder
        self.changes = 0  # how often a draft has been put to use
        self.counted: dict[Draft, list[int]] = {}  # their turns at the last `count_afresh`
        self.looked_up: set[object] = set()  # since the cache last changed
        self.stamp = self.cache_stamp()

    def cache_stamp(self) -> bytes:
        with contextlib.suppress(OSError):
            return (self.folder / cache.NEWS).read_bytes()
        return b""

    def look_for_news(self) -> None:
        if (stamp := self.cache_stamp()) != self.stamp:
            self.stamp = stamp
            self.looked_up.clear()
        for place, own in list(self.loaded.items()):
            if own[-1].is_failing:
                self.look_up(place)

    def attend(self, frame: types.FrameType) -> None:
        """An import may have brought in what a draft was missing, so it is then looked up again."""
        code, line, module = frame.f_code, line_of(frame), sampling.module_of(frame)
        if not choosing.is_at_home(frame):
            return
        if self.is_first_look(id(code), line):
            for place in filter(self.is_first_look, choosing.places_at(code, line, module)):
                self.look_up(place)
        if self.loaded and (scope := scopes.scope_of(code)):
            from synapshot.drafting.live import installing, switching

            if kernels := installing.installed.get((scope, module)):
                switching.attend(frame, kernels)

    def is_first_look(self, *what: object) -> bool:
        key = *what, len(sys.modules)
        is_first = key not in self.looked_up
        self.looked_up.add(key)
        return is_first

    def look_up(self, place: Place) -> None:
        """A draft that is in use is replaced only once it has been giving way to Python."""
        found, own = cache.entries(self.folder, place), self.loaded.get(place, [])
        for entry in found:
            if entry.status != KEPT and cache.still_refuses(entry, place):
                self.refused.add(place)
                if entry.holds_back:
                    self.holding_back.add(place)
                self.note_if_new(place, entry)
        if own and not self.gives_way(own[-1]):
            self.failing.pop(place, None)
            return
        if own:  # an earlier one may suit this phase of the program
            self.failing.setdefault(place, set()).add(own[-1])
            if earlier := next((one for one in own if one not in self.failing[place]), None):
                own.remove(earlier)
                self.go_over(earlier)
                return
        for entry in found:
            is_untried = entry.status == KEPT and entry.folder not in self.uses
            if is_untried and cache.is_whole(entry) and (fitted := cache.fitted(entry, place)):
                self.load(place, fitted)
                return

    def note_if_new(self, place: Place, entry: Entry) -> None:
        if entry.made_at > self.started:
            self.uses.setdefault(entry.folder, self.use(place, entry))

    def use(self, place: Place, entry: Entry) -> Use:
        at = self.project.place(place.scope.file.path, place.node.lineno)
        return Use(
            place=f"the loop at {at}" if place.loop else f"`{place.scope.qualname}` at {at}",
            status=entry.status,
            detail=entry.detail,
            is_new=entry.made_at > self.started,
            gain=entry.gain,
            compared=entry.compared,
            unit="turns" if place.loop else "calls",
            unchecked=entry.unchecked,
            folder=entry.folder,
        )

    def load(self, place: Place, fitted: cache.Fitted) -> None:
        use = self.use(place, fitted.entry)
        if place.scope.file.is_as_loaded:
            place.scope.file.hold()
        with unnoticed(self.project.owns):
            from synapshot.drafting.live import loading

            try:
                draft = loading.Draft(place, fitted, functools.partial(_tell, use))
            except loading.DAMAGED:
                shutil.rmtree(use.folder, ignore_errors=True)
                return
        use.taken, use.after_seconds = draft.taken, time.monotonic() - self.began
        self.uses[use.folder] = use
        self.go_over(draft)

    def go_over(self, draft: "Draft") -> None:
        with unnoticed(self.project.owns):
            from synapshot.drafting.live import installing

            installing.kernels_of(draft.place.scope, draft.place.module).add(draft.regions)
        draft.begin_again()
        self.loaded.setdefault(draft.place, []).append(draft)
        self.changes += 1
        self.count_afresh()

    def count_afresh(self) -> None:
        self.counted = {own[-1]: list(own[-1].taken) for own in self.loaded.values()}

    def gives_way(self, draft: "Draft") -> bool:
        before = self.counted.get(draft, [0, 0])
        by_kernels, by_python = (now - then for now, then in zip(draft.taken, before, strict=True))
        return by_python > _GIVING_WAY * by_kernels or (by_python > 0 and draft.is_failing)

    def would_help(self, place: Place) -> bool:
        """A new draft of it."""
        self.look_up(place)
        own = self.loaded.get(place)
        needs_one = not own or (len(own) < _MOST_DRAFTS and self.gives_way(own[-1]))
        return needs_one and place not in self.refused

    def drop(self) -> None:
        if self.loaded:
            from synapshot.drafting.live import installing

            installing.restore()


def _tell(use: Use, message: str) -> None:
    if not use.has_told and not helper.is_helper() and crew.claim(f"taken over {use.folder}"):
        use.has_told = True
        with contextlib.suppress(OSError):
            os.write(2, f"synapshot: in {use.place}, {message}\n".encode(errors="replace"))
