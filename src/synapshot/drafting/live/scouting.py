"""In the helper: letting its copy of the program run on, to a good place to draft from.

That is the outermost hot place that comes round often, since a draft is observed and verified on
whole turns or calls. If none does, it is the innermost that comes round at all.
"""

import enum
import sys
import time
import types
from collections import Counter
from collections.abc import Callable
from typing import Any

from synapshot.drafting.live import choosing, frames, heads, scopes, switching
from synapshot.drafting.live.choosing import Candidate
from synapshot.drafting.live.places import Place

_WINDOW = 0.5  # seconds of computing
_OFTEN = 3  # passes in that


class Next(enum.Enum):
    """After a trial."""

    STOP = enum.auto()
    OTHER_PLACES = enum.auto()
    FROM_ITS_START = enum.auto()  # too little was left of the loop


# Takes a frame at the head of a loop or the start of a call, and whether that has only just begun.
Draft = Callable[[Candidate, types.FrameType, frames.Head | None, bool], Next]


class Scout:
    def __init__(self, candidates: list[Candidate], draft: Draft, is_hasty: bool) -> None:
        """If it `is_hasty`, it takes the innermost, and at once. That is for a program whose copy
        cannot run on for long, as when it waits for other ranks at each step."""
        candidates = candidates[::-1] if is_hasty else candidates
        self.is_hasty = is_hasty
        self.candidates, self.draft = {one.place: one for one in candidates}, draft
        self.scopes = {one.place.scope for one in candidates}
        self.names = {scope.start[0] for scope in self.scopes}
        self.loops = {one.place.loop: one.place for one in candidates if one.place.loop}
        self.functions = {one.place.scope: one.place for one in candidates if not one.place.loop}
        self.passes, self.entries = Counter[Place](), Counter[Place]()
        self.called: dict[Place, types.FunctionType] = {}
        self.until = 0.0
        self.often: set[Place] | None = None

    def begin(self, stack: list[types.FrameType]) -> None:
        self.until = time.process_time() + _WINDOW
        for frame in stack:
            frame.f_trace = self.lines(frame, is_under_way=True)
        sys.settrace(self.on_call)

    def on_call(self, frame: types.FrameType, *_: object) -> Any:
        if frame.f_code.co_name not in self.names or not self.is_candidate(frame):
            return None
        place = self.functions.get(scopes.scope_of(frame.f_code))  # type: ignore[arg-type]
        if place and not switching.is_continuation(frame):
            function = frames.function_of(frame)
            if self.called.setdefault(place, function) is function:  # and not made anew each time
                self.passed(place, frame, None, is_entry=True)
        return self.lines(frame, is_under_way=False) if sys.gettrace() else None

    def is_candidate(self, frame: types.FrameType) -> bool:
        return choosing.is_at_home(frame) and scopes.scope_of(frame.f_code) in self.scopes

    def lines(self, frame: types.FrameType, is_under_way: bool) -> Any:
        """A trace function for the frame, if it has a loop that is a candidate."""
        scope = scopes.scope_of(frame.f_code)
        if not scope or not self.is_candidate(frame) or self.loops.keys().isdisjoint(scope.loops):
            return None
        known, earlier = heads.of(frame.f_code, scope), 0
        fresh: set[Any] = set() if is_under_way else set(scope.loops)  # whose next pass is a first

        def on_line(frame: types.FrameType, event: str, _: object) -> None:
            nonlocal earlier
            if event != "line":
                return
            loop, head = known.at(frame, earlier)
            earlier = frame.f_lineno
            if loop:
                is_entry = loop in fresh
                fresh.update(one for one in scope.loops if one.lineno > loop.lineno)
                fresh.discard(loop)
                if loop in self.loops:
                    self.passed(self.loops[loop], frame, head, is_entry)

        return on_line

    def passed(
        self, place: Place, frame: types.FrameType, head: frames.Head | None, is_entry: bool
    ) -> None:
        if place not in self.candidates:
            return
        self.passes[place] += 1
        self.entries[place] += is_entry
        # A loop that is entered often is taken from its start, so that it has turns left.
        is_best = place is next(iter(self.candidates)) if self.is_hasty else place is self.best()
        if not is_best or not (is_entry or self.entries[place] < 2):
            return
        sys.settrace(None)
        following = self.draft(self.candidates[place], frame, head, is_entry)
        if following is Next.FROM_ITS_START:
            self.entries[place] += 2
        else:
            del self.candidates[place]
        if following is not Next.STOP:
            sys.settrace(self.on_call)

    def best(self) -> Place | None:
        """Passes are counted for a while. Those that come later only say that a place is alive."""
        ranked = list(self.candidates)
        if time.process_time() < self.until:
            may_yet_come = time.process_time() < self.until - _WINDOW + _WINDOW / _OFTEN
            first = next(place for place in ranked if may_yet_come or self.passes[place])
            return first if self.passes[first] >= _OFTEN else None
        if self.often is None:
            self.often = {place for place in ranked if self.passes[place] >= _OFTEN}
        often = [place for place in ranked if place in self.often]
        rarely = [place for place in reversed(ranked) if self.passes[place]]
        return next(iter(often or rarely), None)
