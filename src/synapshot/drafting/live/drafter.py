"""In the program, once it has proved long or has drafts: the cache, the helper, and going over."""

import contextlib
import functools
import importlib.util
import os
import shutil
import sys
import time
import types
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from synapshot.calls import crew
from synapshot.drafting.live import cache, choosing, frames, helper, places, pulses, sampling
from synapshot.drafting.live.cache import KEPT, Entry
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.uses import Use
from synapshot.loading.namesakes import past_namesakes
from synapshot.project import syntax
from synapshot.project.walking import HARNESS

if TYPE_CHECKING:
    from synapshot.drafting.live.loading import Draft
    from synapshot.drafting.live.pilot import Pilot

_LOOK = 0.1  # seconds between two looks at the cache
_PATIENCE = 3  # seconds that a first helper waits for a place to come round
_LONGER = 3  # times, for each helper that has given no draft
_MOST_DRAFTS = 3  # of one place in one run
_GIVING_WAY = 0.1  # of a draft's turns, that Python takes


class Drafter:
    def __init__(self, pilot: "Pilot") -> None:
        self.pilot, self.project, self.samples = pilot, pilot.project, pilot.samples
        places.cells = getattr(self.project, "cells", ())
        self.objection = _objection()
        self.folder = None if self.objection else self.project.cache(f"drafts/{_machine()}")
        self.helper: helper.Helper | None = None
        self.drafts: dict[Place, list[Draft]] = {}  # the one in use is the last
        self.failing: dict[Place, set[Draft]] = {}  # that have given way, one after another
        self.refusals: dict[Place, Entry] = {}
        self.uses: dict[str, Use] = {}  # by the entry's folder
        self.looked_up: set[Any] = set()  # since the cache last changed
        self.stamp: object = None
        self.next_look = self.next_helper = 0.0
        self.patience, self.started = _PATIENCE, time.time_ns()
        self.counted: dict[Draft, list[int]] = {}  # their turns when samples were last forgotten
        self.candidates: list[Place] = []  # of the last helper
        self.reported: object = None

    def steer(self, stack: sampling.Stack, is_long: bool) -> None:
        if not self.folder:
            return
        if (now := time.monotonic()) > self.next_look:
            self.next_look = now + _LOOK
            self.look(self.folder)
            may_draft = not (self.helper or self.objection) and now > self.next_helper
            if is_long and may_draft and self.stamp_is_known:
                self.consider(stack, self.folder)
        if not helper.is_helper():
            for frame in stack.frames:
                self.adopt(frame, self.folder)

    def look(self, folder: Path) -> None:
        has_ended = self.helper and not self.helper.is_running()
        stamp = (folder / cache.NEWS).stat().st_mtime_ns if (folder / cache.NEWS).exists() else 0
        self.stamp_is_known, self.stamp = stamp == self.stamp, stamp
        if not self.stamp_is_known:
            self.looked_up.clear()
        if has_ended:
            self.end_helper()
            # Unless it has given a draft, the next one comes later, and waits longer.
            self.next_helper = time.monotonic() + self.patience / _PATIENCE
            self.patience = min(_LONGER * self.patience, 3600)

    def adopt(self, frame: types.FrameType, folder: Path) -> None:
        code, line, module = frame.f_code, frame.f_lineno or 0, sampling.module_of(frame)
        if not choosing.is_at_home(frame):
            return
        if (spot := (id(code), line, len(sys.modules))) not in self.looked_up:
            self.looked_up.add(spot)
            for place in choosing.places_at(code, line, module):
                if (place, len(sys.modules)) not in self.looked_up:
                    self.looked_up.add((place, len(sys.modules)))
                    self.look_up(place, folder)
        if self.drafts and (scope := places.scope_of(code)):
            from synapshot.drafting.live import switching

            if kernels := switching.installed.get((scope, module)):
                switching.attend(frame, kernels)

    def look_up(self, place: Place, folder: Path) -> None:
        """A draft that is in use is replaced only once it has been giving way to Python."""
        found, own = cache.entries(folder, place), self.drafts.get(place, [])
        for entry in found:
            if entry.status != KEPT and cache.still_refuses(entry, place):
                self.refusals.setdefault(place, entry)
                if self.is_new(entry):
                    self.uses.setdefault(entry.folder, self.use(place, entry))
        if own and not self.gives_way(own[-1]):
            self.failing.pop(place, None)
            return
        if own:  # an earlier one may suit this phase of the program
            failing = self.failing.setdefault(place, set())
            failing.add(own[-1])
            if earlier := next((one for one in own if one not in failing), None):
                own.remove(earlier)
                self.go_over(earlier)
                return
        for entry in found:
            is_untried = entry.status == KEPT and entry.folder not in self.uses
            if is_untried and cache.is_whole(entry) and (fitted := cache.fitted(entry, place)):
                self.install(place, fitted)
                return

    def install(self, place: Place, fitted: cache.Fitted) -> None:
        self.uses[fitted.entry.folder] = use = self.use(place, fitted.entry)
        if place.scope.file.is_as_loaded:
            place.scope.file.hold()
        with past_namesakes(self.pilot.owns), _unnoticed():
            from synapshot.drafting.live import loading

            try:
                draft = loading.Draft(place, fitted, functools.partial(self.tell, use))
            except loading.DAMAGED:
                shutil.rmtree(self.uses.pop(use.folder).folder, ignore_errors=True)
                return
        use.taken, use.after_seconds = draft.taken, time.monotonic() - self.pilot.began
        self.next_helper, self.patience = 0.0, _PATIENCE
        self.go_over(draft)

    def go_over(self, draft: "Draft") -> None:
        from synapshot.drafting.live import switching

        switching.kernels_of(draft.place.scope, draft.place.module).add(draft.regions)
        self.drafts.setdefault(draft.place, []).append(draft)
        self.forget_samples()

    def use(self, place: Place, entry: Entry) -> Use:
        at = self.project.place(place.scope.file.path, place.node.lineno)
        name = f"the loop at {at}" if place.loop else f"`{place.scope.qualname}` at {at}"
        unit = "turns" if place.loop else "calls"
        return Use(
            name,
            entry.status,
            entry.detail,
            self.is_new(entry),
            entry.gain,
            entry.compared,
            unit,
            entry.unchecked,
            entry.folder,
        )

    def is_new(self, entry: Entry) -> bool:
        return int(os.path.basename(entry.folder), 16) > self.started

    def tell(self, use: Use, message: str) -> None:
        if not use.has_told and not helper.is_helper() and crew.claim(f"taken over {use.folder}"):
            use.has_told = True
            with contextlib.suppress(OSError):
                os.write(2, f"synapshot: in {use.place}, {message}\n".encode(errors="replace"))

    def forget_samples(self) -> None:
        self.samples.forget()
        self.counted = {own[-1]: list(own[-1].taken) for own in self.drafts.values()}

    def gives_way(self, draft: "Draft") -> bool:
        before = self.counted.get(draft, [0, 0])
        by_kernels, by_python = (now - then for now, then in zip(draft.taken, before, strict=True))
        return by_python > _GIVING_WAY * by_kernels

    def is_open(self, place: Place, folder: Path) -> bool:
        """Whether a new draft of it may help."""
        self.look_up(place, folder)
        own = self.drafts.get(place)
        needs_one = not own or (len(own) < _MOST_DRAFTS and self.gives_way(own[-1]))
        return needs_one and place not in self.refusals

    def consider(self, stack: sampling.Stack, folder: Path) -> None:
        candidates = [one for one in choosing.hot(self.samples) if self.is_open(one.place, folder)]
        alone = [one for one in candidates if not choosing.waits_for_ranks(one.place)]
        self.is_hasty = alone != candidates or self.patience == _LONGER * _PATIENCE
        candidates = alone
        if not self.samples.seconds:  # a draft has just been found
            return
        if not candidates:
            self.forget_samples()
            return
        self.candidates = [one.place for one in candidates]
        become = functools.partial(self.become_helper, candidates, stack, folder)
        self.helper = helper.start(folder, become)
        self.next_helper = time.monotonic() + 1

    def become_helper(
        self, candidates: Any, stack: sampling.Stack, folder: Path, scratch: Path, spared: Any
    ) -> None:
        pulses.forget()
        with past_namesakes(self.pilot.owns), _unnoticed():
            from synapshot.drafting.live import work

            work.begin(
                self.pilot,
                candidates,
                stack.frames,
                folder,
                scratch,
                spared,
                self.patience,
                self.is_hasty,
            )

    def end_helper(self) -> None:
        if self.helper:
            self.objection = self.helper.end()
        self.helper = None

    def drop_drafts(self) -> None:
        self.end_helper()
        if self.drafts:
            from synapshot.drafting.live import switching

            switching.restore()
        places.forget()

    def wait_for_helper(self) -> None:
        """When the program has nothing more to do."""
        while self.helper and self.helper.is_running(patience=0.1):
            pass
        self.end_helper()
        for place in self.candidates if self.folder else ():
            for entry in filter(self.is_new, cache.entries(self.folder, place)):
                self.uses.setdefault(entry.folder, self.use(place, entry))

    def entered_worker(self) -> None:
        if self.helper:
            self.helper.forget()
        self.helper, self.next_helper = None, 0.0
        for use in self.uses.values():
            use.taken[:] = [0, 0]
        self.forget_samples()

    def news(self) -> list[Use] | None:
        """Since this was last asked."""
        now = [(folder, *use.taken) for folder, use in self.uses.items()]
        is_new, self.reported = now != self.reported, now
        return list(self.uses.values()) if is_new else None


def _objection() -> str:
    if not importlib.util.find_spec("numba"):
        return 'drafting needs Numba: pip install "synapshot[numba]"'
    return "" if frames.IS_SUPPORTED else "drafting needs Python 3.11 to 3.14, with its lock"


def _machine() -> str:
    """It changes with whatever would have a draft compiled again."""
    with open("/proc/cpuinfo") as described:
        wanted = ("model name", "flags", "Features", "CPU part")
        processor = sorted({line for line in described if line.startswith(wanted)})
    specs = map(importlib.util.find_spec, ("numba", "llvmlite", "numpy", "scipy"))
    libraries = [
        (spec.origin, os.stat(spec.origin).st_mtime) for spec in specs if spec and spec.origin
    ]
    ours = [
        (one.name, (found := one.stat()).st_size, found.st_mtime)
        for one in sorted((HARNESS / "drafting").rglob("*.py"))
    ]
    return syntax.digest(repr([sys.version, processor, libraries, ours]))


@contextlib.contextmanager
def _unnoticed() -> Iterator[None]:
    """By the program's random streams and its warnings."""
    import warnings

    from synapshot.libraries import streams

    with streams.kept(), warnings.catch_warnings(action="ignore"):
        yield
