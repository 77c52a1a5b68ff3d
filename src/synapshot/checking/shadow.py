"""Running the legacy unit on a copy of each live call, and holding the port to that."""

import contextlib
import functools
import hashlib
import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from synapshot.calls import crew, effects
from synapshot.calls.capture import Call, as_snapshot, is_pool, live_call, uncopied
from synapshot.calls.interceptor import Args, Kwargs, Listener, Site
from synapshot.calls.restore import restored
from synapshot.calls.swap import Swap
from synapshot.calls.twins import Unusual
from synapshot.checking.changes import code_digest
from synapshot.checking.judge import Judge
from synapshot.checking.quick import Form, Quick, Routine
from synapshot.checking.verdicts import VACUOUS, describe_error, merged, was_blocked
from synapshot.comparing.outcomes import lowest_precision
from synapshot.comparing.pictures import Picture
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import Unstorable, UsageError
from synapshot.files import write_atomically
from synapshot.processes import rounding, status
from synapshot.processes.disk import routing
from synapshot.snapshots import file, store
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import MAX_BYTES, Outcome, Snapshot, label

_PROGRESS = 5  # seconds
_BY_DISTRIBUTION = "its calls, since only many runs can judge them. See: synapshot check"


@dataclass(frozen=True)
class Divergence:
    unit: str
    call: int
    verdict: str
    detail: str
    saved: str
    in_worker: bool
    figures: list[Picture]


@dataclass
class Findings:
    compared: int = 0
    exact: bool = True  # whether every compared call gave the same bits
    bits: int = 64  # the lowest precision in those calls
    unshadowed: dict[str, str] = field(default_factory=dict)  # by unit, the reason
    unchecked: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by unit
    missed: Counter[str] = field(default_factory=Counter)  # calls on other threads
    divergence: Divergence | None = None

    def add(self, other: "Findings") -> None:
        self.compared += other.compared
        self.exact, self.bits = self.exact and other.exact, min(self.bits, other.bits)
        self.unshadowed |= other.unshadowed
        self.missed += other.missed
        for unit, more in other.unchecked.items():
            self.unchecked[unit] = merged([self.unchecked.get(unit, more), more])
        both = filter(None, (self.divergence, other.divergence))
        self.divergence = max(both, key=lambda one: bool(one.saved), default=None)


class Shadow(Listener):
    """Compares each outermost call, up to the first that diverges."""

    deaf_to = "all"

    def __init__(self, swap: Swap) -> None:
        self.swap, self.loader = swap, swap.loader
        self.found, self.reported = Findings(), (0, 0, 0)
        self.routines: dict[str, Routine] = {}
        self.due = perf_counter() + _PROGRESS
        self.is_statistical = functools.cache(
            lambda unit: tolerance_for(self.loader.project, swap.backend, unit).statistical
        )

    def wants(self, unit: str) -> bool:
        return self.swap.wants(unit)

    def missed(self, unit: str) -> None:
        self.found.missed[unit] += 1

    def entered_worker(self) -> None:
        self.found, self.reported = Findings(divergence=self.found.divergence), (0, 0, 0)

    def report(self) -> Findings | None:
        found = self.found
        now = found.compared, len(found.unshadowed) + len(found.unchecked), found.missed.total()
        is_new, self.reported = now != self.reported, now
        return self.found if is_new else None

    def merge(self, reports: list[list[Findings]]) -> None:
        for own in reports:
            self.found.add(own[-1])

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        unit = site.unit
        if self.found.divergence:
            return site.proceed(*args, **kwargs)
        self.swap.port(unit)
        if self.is_statistical(unit):
            self.found.unchecked[unit], self.found.exact = (_BY_DISTRIBUTION,), False
            return site.proceed(*args, **kwargs)
        self.report_progress()
        number = self.swap.calls[unit] + 1
        quick, form = self.quickly(site, args, kwargs)
        try:
            call = quick.call if quick else live_call(self.loader, site.legacy, args, kwargs)
            snapshot = None if quick else self.thoroughly(site, call, form)
        except Unstorable as error:
            self.found.unshadowed[unit], self.found.exact = str(error), False
            return site.proceed(*args, **kwargs)
        call.run(site.proceed)
        if quick and (agreement := quick.agreement()):
            self.found.compared += 1
            self.found.exact &= agreement.exact
        else:
            try:
                self.judge(snapshot or self.on_a_copy(site, call, quick), call, number)
            except Unstorable as error:
                self.found.unshadowed[unit], self.found.exact = str(error), False
        return call.deliver()

    def report_progress(self) -> None:
        if (now := perf_counter()) > self.due:
            self.due = now + _PROGRESS
            where = " of one worker" * crew.is_worker()
            status.tell(f"{self.found.compared:,} calls{where} agree with the legacy code so far")

    def quickly(self, site: Site, args: Args, kwargs: Kwargs) -> tuple[Quick | None, Form | None]:
        """The call, with the legacy unit run on its twin. Otherwise its form, if it has one."""
        form = None
        # While every call has done nothing, each is looked at for the first that does.
        if site.unit in self.routines and VACUOUS not in self.found.unchecked.get(site.unit, ()):
            with contextlib.suppress(Unusual), self.swap.legacy_only():
                form = tuple((twin := self.routines[site.unit].twin(args, kwargs)).form)
                quick = Quick(self.routines[site.unit], twin, args, kwargs)
                quick.run_legacy(site.legacy)
                return quick, form
        return None, form

    def thoroughly(self, site: Site, call: Call, form: Form | None) -> Snapshot:
        snapshot, routine = self.on_a_copy(site, call), self.routines.get(site.unit)
        if not routine or not routine.fits(call):
            tolerance = tolerance_for(self.loader.project, self.swap.backend, site.unit)
            self.routines[site.unit] = Routine(call, tolerance)
        elif form:
            routine.learn(form, call)
        return snapshot

    def judge(self, snapshot: Snapshot, call: Call, number: int) -> None:
        unit, verdict = snapshot.unit, (judge := Judge(snapshot, self.swap))(call)
        self.found.compared += 1
        self.found.exact &= verdict.verdict == "identical"
        self.found.bits = min(
            self.found.bits, lowest_precision(snapshot.before, snapshot.outcome.after)
        )
        self.found.unchecked[unit] = merged(
            [self.found.unchecked.get(unit, verdict.unchecked), verdict.unchecked]
        )
        if not verdict.passed:
            saved = self.save(judge, number) if crew.claim("divergence") else ""
            self.found.divergence = Divergence(
                unit,
                number,
                verdict.verdict,
                verdict.detail,
                saved,
                crew.is_worker(),
                verdict.figures,
            )
            crew.save()

    def on_a_copy(self, site: Site, call: Call, made: Quick | None = None) -> Snapshot:
        """What the legacy unit does. It goes first, before the port changes any file.

        A call that has been `made` already is one whose legacy unit used no file that changes.
        """
        if call.unstored and (path := effects.undivertible_file()):
            raise Unstorable(
                f"it uses {label(next(iter(call.unstored)))}, through which a second call could "
                f"write to {self.loader.project.shown(path)}. Such a write cannot be contained"
            )
        for root, why in call.unstored.items():
            value = call.left_out(root)
            is_used_up = isinstance(value, Iterator) and not isinstance(value, io.IOBase)
            if is_used_up or is_pool(value):
                raise Unstorable(f"{why}, and a second call would use it too")
        before = made.before() if made else freeze(call.roots(), call.names, np.copy)
        start = as_snapshot(
            site.unit, self.loader, call, before, Outcome(before, None, call.random, False)
        )
        with restored(start, call.names) as copy, self.swap.legacy_only():
            copy.variables = call.variables
            copy.run(site.legacy)
            problem = describe_error(copy.error, self.loader.project) if copy.error else ""
            if isinstance(copy.error, Unstorable):
                raise Unstorable(problem)
            copy.unstored = call.unstored
            if was_blocked(problem) or "main thread" in problem:  # a copy runs on another
                raise Unstorable(f"the legacy unit {problem}")
            return as_snapshot(site.unit, self.loader, copy, before, copy.outcome(uncopied))

    def save(self, judge: Judge, call: int) -> str:
        project, snapshot = self.loader.project, judge.snapshot
        assert snapshot.context
        if snapshot.before.nbytes + snapshot.outcome.after.nbytes > MAX_BYTES:
            return "not saved: it is past the limit on a snapshot's size"
        code = code_digest(project, snapshot.context.file)
        snapshot = snapshot.amended(
            echoes=judge.trials.echoes(), machine=rounding.machine(), code=code
        )
        try:
            data = file.to_bytes(snapshot, project.root)
            run = f"shadow-{hashlib.sha256(data).hexdigest()[:6]}"
            with routing.direct():
                write_atomically(
                    path := store.case_path(project.snapshots, snapshot.unit, run, call), data
                )
        except (UsageError, Unstorable) as error:
            return f"not saved: {error}"
        return f"saved as {project.shown(path)}"
