"""The run in which kernels are sampled from within."""

import contextlib
import functools
import os
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from synapshot.libraries import importing, startup
from synapshot.profiling.kernels.handler import Handler
from synapshot.profiling.kernels.summary import Hit, Inside, summarise
from synapshot.project.layout import Project
from synapshot.project.units import holder

Kernel = tuple[str, str, str]  # the file and the function that call it, and its own name


class Tracer:
    def __init__(self, project: Project, ready: Path) -> None:
        self.project, self.ready, self.owns = project, ready, functools.cache(project.owns)
        self.handler: Handler | None = None
        self.kernels: dict[Kernel, int] = {}
        self.running: list[int] = []  # 0 for a compilation
        self.changing = threading.Lock()
        importing.once_imported("numba", self.start)

    def start(self, _: Any) -> None:
        from synapshot.libraries.numba import lines

        self.handler = Handler()
        lines.install(self.owns, self.inside)
        startup.watch().around_compiling.append(self.inside)
        self.ready.write_text(str(os.getpid()))

    @contextlib.contextmanager
    def inside(self, name: str | None = None) -> Iterator[None]:
        number = 0
        if name:
            frame = sys._getframe()
            while frame.f_back and not self.owns(frame.f_code.co_filename):
                frame = frame.f_back
            file = frame.f_code.co_filename
            key = file, holder(file, frame.f_code.co_qualname, frame.f_lineno), name
            number = self.kernels.setdefault(key, len(self.kernels) + 1)
        self.mark(self.running.append, number)
        try:
            yield
        finally:
            if self.handler and not name:
                self.handler.warm()
            self.mark(self.running.remove, number)

    def mark(self, change: Any, number: int) -> None:
        with self.changing:
            change(number)
            if self.handler:
                self.handler.kernel.value = self.running[-1] if all(self.running or [0]) else 0

    def finish(self) -> dict[Kernel, Inside]:
        if self.handler is None:
            return {}
        from synapshot.libraries.numba import lines
        from synapshot.profiling.kernels.machine_code import Memory

        samples, memory = self.handler.stop(), Memory(lines.objects())
        hits: dict[int, Counter[Hit]] = defaultdict(Counter)
        for kernel, thread, stack in samples:
            spots = memory.spots(stack[2:])  # without the handler and its return
            depth, spot = next(((n, s) for n, s in enumerate(spots) if s), (0, None))
            called = [name for address in stack[2 : 2 + depth] if (name := memory.library(address))]
            if spot and set(called).isdisjoint(lines.SCHEDULERS):  # or it waits for the others
                region = next(
                    (s.symbol for s in spots[::-1] if s and lines.PARALLEL in s.symbol), ""
                )
                library, vectorised = called[0] if called else "", spot.vectorised and not called
                hits[kernel][Hit(spot.place, spot.loop, vectorised, library, thread, region)] += 1
        return {
            kernel: summarise(self.project, hits[number], lines.thread_count())
            for kernel, number in self.kernels.items()
            if hits[number]
        }
