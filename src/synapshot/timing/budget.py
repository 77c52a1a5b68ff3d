"""Cutting a long run short, between two calls wherever that is possible."""

import _thread
import contextlib
import math
import threading
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from time import perf_counter

from synapshot.calls import crew
from synapshot.processes import jobs


@dataclass(frozen=True)
class Limit:
    seconds: float  # from the first call on
    patience: float  # how much longer one call, or the way to the first, may take
    calls: float = math.inf


class Budget:
    def __init__(self, limit: Limit, result: Callable[[], object], inside: Collection[int]) -> None:
        """`inside` holds the threads that are in a call."""
        self.limit, self.result, self.inside = limit, result, inside
        self.due, self.last = math.inf, perf_counter()

    def before(self, calls: int) -> None:
        if self.due == math.inf:
            self.last = perf_counter()
            self.due = self.last + self.limit.seconds
        elif self.last > self.due or calls >= self.limit.calls:
            jobs.leave(self.result())

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """Also ends a run that makes no further call, or never returns from one."""
        (running := threading.Lock()).acquire()

        def watch() -> None:
            while not running.acquire(timeout=min(1, self.limit.seconds / 4)):
                if self.due == math.inf and crew.has_reports():  # the calls are in its workers
                    self.last = perf_counter()
                    self.due = self.last + self.limit.seconds / 2
                started = self.due < math.inf
                late = perf_counter() - (max(self.due, self.last) if started else self.last)
                between = started and not self.inside
                if late > (self.limit.seconds / 2 if between else self.limit.patience):
                    jobs.leave(self.result())

        _thread.start_new_thread(watch, ())  # the program's `threading` does not list it
        try:
            yield
        finally:
            running.release()
