"""Running the legacy unit on a copy of each live call, and holding the port to that."""

import contextlib
import hashlib
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from synapshot.calls import effects
from synapshot.calls.capture import Call, as_snapshot, live_call, uncopied
from synapshot.calls.interceptor import Args, Kwargs, Listener, Site
from synapshot.calls.restore import restored
from synapshot.calls.swap import Swap
from synapshot.calls.twins import Unusual
from synapshot.checking.judge import Judge, code_digest
from synapshot.checking.quick import Form, Quick, Routine
from synapshot.checking.verdicts import VACUOUS, describe_error, merged, was_blocked
from synapshot.comparing.outcomes import lowest_precision
from synapshot.comparing.tolerance import tolerance_for
from synapshot.errors import Unstorable, UsageError
from synapshot.files import write_atomically
from synapshot.processes import rounding, status
from synapshot.processes.disk import routing
from synapshot.snapshots import file, store
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import MAX_BYTES, Outcome, Snapshot, label

_PROGRESS = 5  # seconds


@dataclass(frozen=True)
class Divergence:
    unit: str
    call: int
    verdict: str
    detail: str
    saved: str


class Shadow(Listener):
    """Compares each outermost call, up to the first that diverges."""

    deaf_to = "all"

    def __init__(self, swap: Swap) -> None:
        self.swap, self.loader = swap, swap.loader
        self.compared, self.exact, self.bits = 0, True, 64
        self.unshadowed: dict[str, str] = {}
        self.unchecked: dict[str, tuple[str, ...]] = {}
        self.divergence: Divergence | None = None
        self.routines: dict[str, Routine] = {}
        self.due = perf_counter() + _PROGRESS

    def wants(self, unit: str) -> bool:
        return self.swap.wants(unit)

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        unit = site.unit
        if self.divergence:
            return site.proceed(*args, **kwargs)
        self.swap.port(unit)
        self.report_progress()
        number = self.swap.calls[unit] + 1
        quick, form = self.quickly(site, args, kwargs)
        try:
            call = quick.call if quick else live_call(self.loader, site.legacy, args, kwargs)
            snapshot = None if quick else self.thoroughly(site, call, form)
        except Unstorable as error:
            self.unshadowed[unit], self.exact = str(error), False
            return site.proceed(*args, **kwargs)
        call.run(site.proceed)
        if quick and (agreement := quick.agreement()):
            self.compared += 1
            self.exact &= agreement.exact
        else:
            try:
                self.judge(snapshot or self.on_a_copy(site, call, quick), call, number)
            except Unstorable as error:
                self.unshadowed[unit], self.exact = str(error), False
        return call.deliver()

    def report_progress(self) -> None:
        if (now := perf_counter()) > self.due:
            self.due = now + _PROGRESS
            status.tell(f"{self.compared:,} calls agree with the legacy code so far")

    def quickly(self, site: Site, args: Args, kwargs: Kwargs) -> tuple[Quick | None, Form | None]:
        """The call, with the legacy unit run on its twin. Otherwise its form, if it has one."""
        form = None
        # While every call has done nothing, each is looked at for the first that does.
        if site.unit in self.routines and VACUOUS not in self.unchecked.get(site.unit, ()):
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
        self.compared += 1
        self.exact &= verdict.verdict == "identical"
        self.bits = min(self.bits, lowest_precision(snapshot.before, snapshot.outcome.after))
        self.unchecked[unit] = merged(
            [self.unchecked.get(unit, verdict.unchecked), verdict.unchecked]
        )
        if not verdict.passed:
            self.divergence = Divergence(
                unit, number, verdict.verdict, verdict.detail, self.save(judge, number)
            )

    def on_a_copy(self, site: Site, call: Call, made: Quick | None = None) -> Snapshot:
        """What the legacy unit does. It goes first, before the port changes any file.

        A call that has been `made` already is one whose legacy unit used no file that changes.
        """
        if call.unstored and (path := effects.undivertible_file()):
            raise Unstorable(
                f"it uses {label(call.unstored[0])}, through which a second call could write to "
                f"{self.loader.project.shown(path)}. Such a write cannot be contained"
            )
        before = made.before() if made else freeze(call.roots(), call.names, np.copy)
        start = as_snapshot(
            site.unit, self.loader, call, before, Outcome(before, None, call.random, False)
        )
        with restored(start, call.names) as copy, self.swap.legacy_only():
            copy.variables = call.variables
            copy.run(site.legacy)
            problem = describe_error(copy.error, self.loader.project) if copy.error else ""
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
