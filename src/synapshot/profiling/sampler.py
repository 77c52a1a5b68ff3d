"""Sampling the stacks of every thread into a log for each process, which outlives a crash.

pyinstrument's hook fires on a call or a return, and knows which function of C has run. A thread
beside it samples wherever the hook is silent: in a loop with no calls, in a long call, or because
the program has a profiler of its own. A rough profile has only that thread.
"""

import _thread
import contextlib
import io
import os
import pickle
import sys
import threading
import time
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import psutil
from pyinstrument.low_level.stat_profile import setstatprofile

from synapshot.calls import crew
from synapshot.calls.interceptor import Listener
from synapshot.garbage import uncollected
from synapshot.libraries import importing, registry, startup
from synapshot.libraries.adapter import COMPILED
from synapshot.libraries.startup import Event
from synapshot.profiling.scheduling import Queueing, slowness
from synapshot.profiling.stacks import THREADS, WORKERS, Frame, Lines, Stack, built_in, frames_of

INTERVAL = 0.001
MAIN_LOG = "samples"
_STARTING = Stack((WORKERS, Frame("importlib", "import", "<frozen importlib>", 0)), False)
_BRIEF, _BRIEF_KERNEL = 50e-6, 5e-6  # about what it costs to enter a tensor library, and Numba
_REST = 20e-6  # for each frame of a stack that has been read
_SILENCE, _FLUSH = 0.004, 0.2  # seconds
_IDLE = 0.05  # of a processor


class Sample(NamedTuple):
    thread: int  # the main one is 0
    began: float
    ended: float
    busy: float  # the share of that time in which the thread had a processor
    stack: int
    hooked: bool


@dataclass
class Facts:
    script: str = "__main__"
    ports: int = 0  # calls that went to a port
    children: bool = False  # whether it started other processes
    workers: int = 0  # those of them that were sampled
    hook_taken: bool = False
    gpu: str | None = None
    libraries: list[str] = field(default_factory=list)
    slowest: dict[str, float] = field(default_factory=dict)  # see `startup.Watch`


class Batch(NamedTuple):
    """What is new since the last one."""

    stacks: list[Stack]
    samples: list[Sample]
    events: list[Event]
    facts: Facts


class _Thread:
    def __init__(self, sampler: "_Sampler", number: int) -> None:
        self.sampler, self.number, self.in_hook = sampler, number, False
        self.root = WORKERS if crew.is_worker() else THREADS if number else None
        clock = getattr(time, "pthread_getcpuclockid", lambda _: time.CLOCK_MONOTONIC)
        self.clock = clock(threading.get_ident())
        self.last = self.fired = self.resume = perf_counter()
        self.cpu, self.queueing = time.clock_gettime(self.clock), Queueing()
        self.queued = self.queueing.seconds()  # when the hook last fired

    def attach(self) -> None:
        if self.sampler.is_rough:
            sys.setprofile(None)  # a new thread has come here by way of it
        else:
            setstatprofile(self.hook, INTERVAL)
        self.state = sys.getprofile()

    def hook(self, frame: types.FrameType, event: str, called: Any) -> None:
        now = perf_counter()
        earlier, self.queued = self.queued, self.queueing.seconds()
        late = (now - self.fired - INTERVAL - (self.queued - earlier)) / self.sampler.slowness
        self.fired = now
        if now < self.resume:
            return
        self.in_hook, current = True, sys._getframe(1)
        # Before a call, the time went by in the caller, or on the way into a kernel.
        entering = event == "call" and frame is current and frame.f_code.co_filename != COMPILED
        place = frame.f_back if entering else current
        if (frames := frames_of(place, self.root)) and event in ("c_return", "c_exception"):
            frames += (built_in(called),)
        brief = late < (_BRIEF_KERNEL if frames and frames[-1].file == COMPILED else _BRIEF)
        self.note(now, Stack(frames, brief, self.sampler.lines.operands(place)), True)
        # A deep stack is slow to read, and is read less often, or there would be time for no more.
        self.resume, self.in_hook = now + _REST * len(frames), False

    def look(self, frame: types.FrameType) -> None:
        if not self.in_hook and (now := perf_counter()) - self.last > _SILENCE:
            if self.was_held_up(now):
                return
            with uncollected():
                frames, operands = frames_of(frame, self.root), self.sampler.lines.operands(frame)
            self.note(now, Stack(frames, operands.small, operands), False)

    def was_held_up(self, now: float) -> bool:
        """Whether its silence is only a wait for a processor. The hook will soon say more."""
        with contextlib.suppress(OSError):
            if time.clock_gettime(self.clock) - self.cpu < _SILENCE / 2:
                waited = self.queueing.seconds() - self.queued
                is_explained = self.fired >= self.last and now - self.last - waited < _SILENCE
                return is_explained or self.queueing.is_ready()
        return False

    def note(self, now: float, stack: Stack, hooked: bool) -> None:
        with contextlib.suppress(OSError):  # the thread has ended
            began, earlier, self.cpu = self.last, self.cpu, time.clock_gettime(self.clock)
            if now > began:
                self.last, busy = now, min(1, (self.cpu - earlier) / (now - began))
                if self.sampler.is_rough and busy < _IDLE:  # in a function of C that has no name
                    stack = stack._replace(frames=(*stack.frames, built_in(time.sleep)))
                self.sampler.taken.append((self.number, began, now, busy, stack, hooked))


class _Sampler:
    def __init__(
        self, log: Path, owns: Callable[[str], bool], learn: Callable[[Facts], None], is_rough: bool
    ) -> None:
        self.is_rough = is_rough
        self.log, self.lines, self.learn = io.FileIO(log, "a"), Lines(owns), learn
        self.threads: dict[int, _Thread] = {}
        self.taken: list[tuple[int, float, float, float, Stack, bool]] = []
        self.numbers: dict[Stack, int] = {}
        self.facts, self.watch, self.joined = Facts(), startup.watch(), 0
        self.events = len(self.watch.events)
        self.slowness = slowness()
        self.writing, self.running = threading.Lock(), True
        self.large = {None, *(adapter.module for adapter in registry.adapters())}

    def join(self, *_: Any) -> None:
        number, self.joined = self.joined, self.joined + 1
        self.threads[threading.get_ident()] = thread = _Thread(self, number)
        thread.attach()

    @contextlib.contextmanager
    def unhooked(self, module: str | None = None) -> Iterator[None]:
        """The hook would double the time of a compiler, or of a large library's import."""
        thread = self.threads.get(threading.get_ident())
        if not thread or module not in self.large or sys.getprofile() is not thread.state:
            yield
            return
        setstatprofile(None)
        try:
            yield
        finally:
            if self.running:
                thread.attach()

    def look_on(self) -> None:
        due = 0.0
        while self.running:
            time.sleep(_SILENCE)
            self.look_at_threads()
            if perf_counter() > due:
                due = perf_counter() + _FLUSH
                self.flush()

    def look_at_threads(self) -> None:
        """No frame is kept, so its variables are freed when the program lets go of them."""
        with uncollected():
            innermost = sys._current_frames()
        # This thread's own frame holds the dict, and would make a cycle with it.
        del innermost[threading.get_ident()]
        for ident, frame in innermost.items():
            if thread := self.threads.get(ident):
                thread.look(frame)

    def flush(self) -> None:
        with self.writing, contextlib.suppress(OSError):
            taken, known = self.taken[: (count := len(self.taken))], len(self.numbers)
            del self.taken[:count]
            samples = [
                Sample(*row[:4], self.numbers.setdefault(row[4], len(self.numbers)), row[5])
                for row in taken
            ]
            events = self.watch.events[self.events :]
            self.events += len(events)
            self.facts.slowest = dict(self.watch.slowest)
            self.facts.libraries = [one.module for one in registry.loaded() if one.in_use()]
            self.learn(self.facts)
            compiling = startup.without_imports(events)
            batch = Batch(list(self.numbers)[known:], samples, compiling, self.facts)
            self.log.write(pickle.dumps(batch))

    def stop(self) -> None:
        self.running = False
        threading.setprofile(None)
        setstatprofile(None)


class Sampling(Listener):
    def __init__(
        self,
        folder: Path,
        owns: Callable[[str], bool],
        learn: Callable[[Facts], None],
        is_rough: bool = False,
    ) -> None:
        """`learn` brings the facts up to date before each batch is written."""
        self.folder, self.owns, self.learn, self.is_rough = folder, owns, learn, is_rough
        self.sampler: _Sampler | None = None

    def wants(self, unit: str) -> bool:
        return False

    def start(self, log: str) -> _Sampler:
        if self.sampler:  # the parent's
            self.sampler.stop()
        self.sampler = sampler = _Sampler(self.folder / log, self.owns, self.learn, self.is_rough)
        threading.setprofile(sampler.join)
        sampler.join()
        importing.surround(sampler.unhooked)
        sampler.watch.around_compiling.append(sampler.unhooked)
        for adapter in registry.adapters():
            importing.once_imported(adapter.module, adapter.when_sampled)
        _thread.start_new_thread(sampler.look_on, ())  # the program's `threading` does not list it
        return sampler

    def entered_worker(self) -> None:
        sampler = self.start(f"{MAIN_LOG}-{os.getpid()}")
        if birth := crew.birth():
            sampler.taken.insert(0, (0, birth.at, perf_counter(), 1, _STARTING, False))

    def report(self) -> None:
        if self.sampler and self.sampler.taken:
            self.sampler.flush()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        process, earlier = psutil.Process(), os.times().children_user
        sampler = self.start(MAIN_LOG)
        main, facts = sampler.threads[threading.get_ident()], sampler.facts
        try:
            yield
        finally:
            facts.hook_taken = sys.getprofile() is not main.state
            sampler.stop()
            if os.getpid() == process.pid:
                ended = os.times().children_user > earlier + 0.1
                facts.children, facts.gpu = ended or bool(process.children()), registry.gpu()
                sampler.flush()
