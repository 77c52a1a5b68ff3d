"""`synapshot run`: the user's program with ports swapped in, and the legacy code as its shadow."""

import contextlib
import dataclasses
import hashlib
import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synapshot.calls.capture import as_snapshot, live_call, restored, uncopied
from synapshot.calls.interceptor import Args, Kwargs, Listener, Site
from synapshot.calls.swap import Swap, swapping
from synapshot.checking.judge import PASSING, judge
from synapshot.errors import Unstorable, UsageError
from synapshot.files import write_atomically
from synapshot.loading.program import run_program
from synapshot.project.layout import Project
from synapshot.project.targets import Target
from synapshot.snapshots import file, store
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import MAX_BYTES, Outcome, Snapshot


@dataclass(frozen=True)
class Divergence:
    unit: str
    call: int
    verdict: str
    detail: str
    saved: str


@dataclass
class LiveRun:
    status: int = 0
    calls: dict[str, int] = field(default_factory=dict)
    fallbacks: list[str] = field(default_factory=list)
    compared: int = 0
    unchecked: dict[str, str] = field(default_factory=dict)  # why a unit could not be shadowed
    divergence: Divergence | None = None


class Shadow(Listener):
    """Compares each outermost call, up to the first that diverges."""

    deaf_to = "all"

    def __init__(self, swap: Swap, run: LiveRun) -> None:
        self.swap, self.loader, self.run = swap, swap.loader, run

    def wants(self, unit: str) -> bool:
        return self.swap.wants(unit)

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        unit, function, port = site.unit, site.legacy, site.proceed
        if self.run.divergence:
            return port(*args, **kwargs)
        self.swap.port(unit)
        names = self.loader.names
        try:
            call = live_call(self.loader, function, args, kwargs)
            before = freeze(call.roots(), names, np.copy)
            start = as_snapshot(unit, call, before, Outcome(before, None, call.random, False))
            with restored(start, names) as copy, self.swap.legacy_only():
                copy.variables = call.variables
                with contextlib.redirect_stdout(io.StringIO()):
                    copy.run(function)
                snapshot = as_snapshot(unit, call, before, copy.outcome(uncopied))
        except Unstorable as error:
            self.run.unchecked[unit] = str(error)
            return port(*args, **kwargs)
        call.run(port)
        with contextlib.redirect_stdout(io.StringIO()):
            verdict, detail = judge(snapshot, call, self.swap)
        self.run.compared += 1
        if verdict not in PASSING:
            saved = self.save(snapshot, self.swap.calls[unit])
            self.run.divergence = Divergence(unit, self.swap.calls[unit], verdict, detail, saved)
        return call.deliver()

    def save(self, snapshot: Snapshot, call: int) -> str:
        project = self.loader.project
        if snapshot.before.nbytes + snapshot.outcome.after.nbytes > MAX_BYTES:
            return "not saved: it is past the limit on a snapshot's size"
        data = file.to_bytes(snapshot)
        run = f"shadow-{hashlib.sha256(data).hexdigest()[:6]}"
        path = store.case_path(project.snapshots, snapshot.unit, run, call)
        try:
            write_atomically(path, data)
        except UsageError as error:
            return f"not saved: {error}"
        return f"saved as {project.shown(path)}"


def run_swapped(project: Project, target: Target, backend: str, shadow: bool) -> LiveRun:
    (interceptor, swap), run = swapping(project, backend), LiveRun()
    if shadow:
        interceptor.add(Shadow(swap, run))
    status = run_program(swap.loader, target)
    return dataclasses.replace(
        run, status=status, calls=dict(swap.calls), fallbacks=sorted(swap.fallbacks)
    )
