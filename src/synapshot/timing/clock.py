"""Timing the units inside a real run, in the process that makes it."""

import contextlib
import re
import resource
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

from synapshot.calls.interceptor import Args, Kwargs, Listener, Site
from synapshot.calls.swap import swapping
from synapshot.libraries import registry, startup
from synapshot.libraries.startup import Event
from synapshot.loading.program import finish_threads, run_program
from synapshot.processes import arrival
from synapshot.project.layout import Project
from synapshot.project.ports import has_port
from synapshot.project.targets import Target
from synapshot.snapshots import store
from synapshot.timing.budget import Budget, Limit

_EVERY_CALL = 64  # has a mark, and then the marks are one part in so many apart
_READING = 1.5e-6  # seconds that timing a call adds to the run, roughly


@dataclass(frozen=True)
class Mark:
    seconds: float  # inside the units so far
    at: float


@dataclass
class UnitTimes:
    began: float
    first: float
    calls: int = 0
    seconds: float = 0.0
    slowest: float = 0.0  # of the calls after the first


@dataclass
class Times:
    calls: int = 0
    marks: dict[int, Mark] = field(default_factory=dict)  # by the number of calls made
    units: dict[str, UnitTimes] = field(default_factory=dict)
    events: list[tuple[int, Event]] = field(default_factory=list)  # with the call that had each
    slowest: dict[str, float] = field(default_factory=dict)  # see `startup.Watch`
    burden: float = 0.0  # what the harness added to the run, outside the calls
    loading: float = 0.0  # the harness, before the program began
    status: int | None = None  # None if it was cut short
    peak_bytes: int | None = None
    gpu: str | None = None
    ports: dict[str, str | None] = field(default_factory=dict)  # the units, and their files
    fallbacks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Wanted:
    """The units to time, which are the same on every backend."""

    project: Project
    named: list[str]
    backends: list[str]

    def has(self, unit: str, file: str | None) -> bool:
        if self.named:
            return unit in self.named
        if self.backends:
            return any(has_port(self.project, unit, backend, file) for backend in self.backends)
        return bool(store.cases(self.project.snapshots, unit))


class Clock(Listener):
    """Of the outermost calls. Time in which several threads are in a unit counts once."""

    def __init__(self, project: Project, backend: str, units: Wanted, limit: Limit) -> None:
        self.interceptor, self.swap = swapping(project, backend)
        self.units, self.times, self.watch = units, Times(), startup.watch()
        self.inside: set[int] = set()
        self.budget = Budget(limit, self.finished, self.inside)
        self.seconds = self.counted_to = self.idle_wait = 0.0
        self.next_mark, self.seen, self.modules = 1, 0, 0
        self.waits: list[Any] = []
        self.interceptor.add(self)
        self.ready = perf_counter()

    def wants(self, unit: str) -> bool:
        return self.units.has(unit, self.swap.loader.file_of(unit))

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        if (thread := threading.get_ident()) in self.inside:
            return site.proceed(*args, **kwargs)
        self.budget.before(self.times.calls)
        self.wait()  # for the program's own work
        began = perf_counter()
        if not self.inside:
            self.counted_to = began
        self.inside.add(thread)
        try:
            return site.proceed(*args, **kwargs)
        finally:
            self.wait()
            self.enter(site.unit, began, perf_counter())
            self.inside.discard(thread)

    def wait(self) -> None:
        """A launch returns at once. The clock must not stop until the work is done."""
        if self.modules != len(sys.modules):
            self.modules = len(sys.modules)
            self.waits = [adapter.wait for adapter in registry.loaded() if adapter.wait]
        for wait in self.waits:
            wait()

    def enter(self, unit: str, began: float, ended: float) -> None:
        times, self.budget.last = self.times, ended
        stopped = max(began + 1e-9, ended - self.idle_wait)
        self.seconds += max(0, stopped - self.counted_to)
        self.counted_to, seconds = stopped, stopped - began
        times.calls += 1
        if (own := times.units.get(unit)) is None:
            own = times.units[unit] = UnitTimes(began, seconds)
        elif seconds > own.slowest:
            own.slowest = seconds
        own.calls += 1
        own.seconds += seconds
        if self.seen < len(events := self.watch.events):
            times.events += [(times.calls, e) for e in events[self.seen :] if e.began >= began]
            self.seen = len(events)
        if times.calls >= self.next_mark:
            times.marks[times.calls] = Mark(self.seconds, ended)
            self.next_mark += 1 + times.calls // _EVERY_CALL
            if self.waits:
                self.idle_wait = min(self.time_to_wait() for _ in range(3))

    def time_to_wait(self) -> float:
        began = perf_counter()
        self.wait()
        return perf_counter() - began

    def finished(self, status: int | None = None) -> Times:
        times, swap = self.times, self.swap
        times.marks[times.calls] = Mark(self.seconds, self.budget.last)
        times.burden += times.calls * (_READING + 2 * self.idle_wait)
        sources = [source for _, source in list(swap.loader.sources.values())]
        times.loading = arrival.seconds(any(b"numpy" in text for text in sources), self.ready)
        times.status, times.slowest = status, dict(self.watch.slowest)
        times.peak_bytes, times.gpu = _peak(), registry.gpu()
        times.ports = {unit: swap.loader.file_of(unit) for unit in list(swap.calls)}
        times.fallbacks = sorted(swap.fallbacks)
        return times


def time_program(
    project: Project, target: Target, backend: str, units: Wanted, limit: Limit
) -> Times:
    clock = Clock(project, backend, units, limit)
    with clock.budget.kept():
        status = run_program(clock.swap.loader, target)
        finish_threads()
    return clock.finished(status)


def _peak() -> int:
    """The most resident memory. Linux's `ru_maxrss` would include the parent's."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
