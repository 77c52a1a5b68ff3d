"""Timing the units inside a real run, in the process that makes it."""

import contextlib
import itertools
import math
import re
import resource
import sys
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.calls.swap import Swap, with_swap
from synapshot.libraries import registry, startup
from synapshot.project.layout import Project
from synapshot.project.ports import has_port
from synapshot.project.targets import Target
from synapshot.snapshots import store
from synapshot.timing.budget import Budget, Limit
from synapshot.timing.times import EVERY_CALL, Mark, Times, UnitTimes, joined, together

_READING = 1.5e-6  # seconds that timing a call adds to the run, roughly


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

    def __init__(self, swap: Swap, units: Wanted, limit: Limit) -> None:
        self.swap, self.workers = swap, list[Times]()
        swap.loader.named |= {unit.partition(":")[0] for unit in units.named}
        self.units, self.times, self.watch = units, Times(), startup.watch()
        self.inside: set[int] = set()
        self.budget = Budget(limit, self.finished, self.inside)
        self.seconds = self.counted_to = self.idle_wait = 0.0
        self.next_mark, self.seen, self.modules = 1, 0, 0
        self.waits: list[Any] = []
        self.reported = (0, 0, 0)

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
            self.next_mark += 1 + times.calls // EVERY_CALL
            if self.waits:
                self.idle_wait = min(self.time_to_wait() for _ in range(3))

    def time_to_wait(self) -> float:
        began = perf_counter()
        self.wait()
        return perf_counter() - began

    def entered_worker(self) -> None:
        self.times, self.seconds, self.next_mark, self.reported = Times(), 0.0, 1, (0, 0, 0)
        self.seen, self.budget.limit = len(self.watch.events), Limit(math.inf, math.inf)
        self.budget.due = math.inf

    def report(self) -> Times | None:
        times, (calls, marks, events) = self.times, self.reported
        if times.calls == calls:
            return None
        self.reported = times.calls, len(times.marks), len(times.events)
        if marks != len(times.marks):
            times.peak_bytes, times.gpu = _peak(), registry.gpu()
        fresh = dict(itertools.islice(times.marks.items(), marks, None))
        return replace(
            times,
            marks=fresh | {times.calls: Mark(self.seconds, self.budget.last)},
            events=times.events[events:],
            slowest=self.watch.slowest,
            burden=times.calls * (_READING + 2 * self.idle_wait),
        )

    def merge(self, reports: list[list[Times]]) -> None:
        self.workers = [joined(own) for own in reports]

    def finished(self, status: int | None = None) -> Times:
        crew.gather()
        times, swap = self.times, self.swap
        times.marks[times.calls] = Mark(self.seconds, self.budget.last)
        times.burden += times.calls * (_READING + 2 * self.idle_wait)
        times.status, times.slowest = status, dict(self.watch.slowest)
        times.peak_bytes, times.gpu = _peak(), registry.gpu()
        times.ports = {unit: swap.loader.file_of(unit) for unit in list(swap.calls)}
        times.fallbacks = sorted(swap.fallbacks)
        return together(times, self.workers) if self.workers else times


def with_clock(project: Project, backend: str, units: Wanted, limit: Limit) -> Interceptor:
    (interceptor := with_swap(project, backend)).add(Clock(interceptor[Swap], units, limit))
    return interceptor


def time_program(
    project: Project, target: Target, backend: str, units: Wanted, limit: Limit
) -> Times:
    clock = (interceptor := crew.equip(with_clock, project, backend, units, limit))[Clock]
    with clock.budget.kept():
        status = crew.run(interceptor, target)
    return clock.finished(status)


def _peak() -> int:
    """The most resident memory. Linux's `ru_maxrss` would include the parent's."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
