"""Running the legacy unit on a copy of each live call, and holding the port to that."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.calls import effects
from synapshot.calls.capture import Call, as_snapshot, live_call, uncopied
from synapshot.calls.interceptor import Args, Kwargs, Listener, Site
from synapshot.calls.restore import restored
from synapshot.calls.swap import Swap
from synapshot.checking.judge import Judge, code_digest
from synapshot.checking.verdicts import describe_error, merged, was_blocked
from synapshot.comparing.outcomes import lowest_precision
from synapshot.errors import Unstorable, UsageError
from synapshot.files import write_atomically
from synapshot.processes import rounding
from synapshot.processes.disk import routing
from synapshot.snapshots import file, store
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import MAX_BYTES, Outcome, Snapshot, label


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

    def wants(self, unit: str) -> bool:
        return self.swap.wants(unit)

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        unit = site.unit
        if self.divergence:
            return site.proceed(*args, **kwargs)
        self.swap.port(unit)
        try:
            call = live_call(self.loader, site.legacy, args, kwargs)
            snapshot = self.on_a_copy(site, call)
        except Unstorable as error:
            self.unshadowed[unit], self.exact = str(error), False
            return site.proceed(*args, **kwargs)
        number = self.swap.calls[unit] + 1
        call.run(site.proceed)
        verdict = (judge := Judge(snapshot, self.swap))(call)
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
        return call.deliver()

    def on_a_copy(self, site: Site, call: Call) -> Snapshot:
        """What the legacy unit does. It goes first, before the port changes any file."""
        if call.unstored and (path := effects.undivertible_file()):
            raise Unstorable(
                f"it uses {label(call.unstored[0])}, through which a second call could write to "
                f"{self.loader.project.shown(path)}. Such a write cannot be contained"
            )
        before = freeze(call.roots(), call.names, np.copy)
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
