"""The runs of a program that make up a profile. Each has a process of its own, since profilers
disturb each other, and Python 3.12 refuses a second one."""

import contextlib
import cProfile
import functools
import marshal
import pstats
import sys
import threading
import traceback
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import line_profiler

from synapshot.calls import crew
from synapshot.calls.current import CurrentPorts
from synapshot.calls.interceptor import Interceptor
from synapshot.calls.swap import Swap
from synapshot.devices.virtual.kernels import Usage
from synapshot.errors import RunFailed
from synapshot.libraries import cuda, startup, traffic
from synapshot.libraries.adapter import Counts
from synapshot.loading.loader import Function
from synapshot.profiling import rooting
from synapshot.profiling.kernels.summary import Inside
from synapshot.profiling.kernels.tracing import Kernel, Tracer
from synapshot.profiling.sampler import Facts, Sampling
from synapshot.project.layout import Project
from synapshot.project.source import functions, line_at
from synapshot.project.targets import Target
from synapshot.project.units import holder, parse_units


@dataclass(frozen=True)
class Job:
    project: Project
    target: Target
    backend: str
    is_rough: bool = False  # sampled without the hook, which triples the time of small calls


@dataclass(frozen=True)
class Line:
    number: int
    hits: int
    seconds: float
    source: str


class Plain(NamedTuple):
    seconds: float | None
    counts: Counts
    moved: dict[tuple[str, str], int]  # the bytes of traffic that each function caused
    kernels: list[Usage]
    compiling: float = 0.0  # of the seconds, in first compilations


def _ported(job: Job) -> Interceptor:
    interceptor = Interceptor(job.project)
    interceptor.add(CurrentPorts(interceptor, job.backend, job.target.as_typed))
    return interceptor


def _run(job: Job, interceptor: Interceptor | None = None) -> None:
    if status := crew.run(interceptor or crew.equip(_ported, job), job.target):
        raise RunFailed(f"`{job.target.name}` ended with exit status {status}")


def _sampling(job: Job, folder: Path) -> Interceptor:
    swap = (interceptor := _ported(job))[Swap]

    def learn(facts: Facts) -> None:
        facts.script = swap.loader.names.script or "__main__"
        facts.ports = sum(list(swap.calls.values()))

    interceptor.add(Sampling(folder, job.project.owns, learn, job.is_rough))
    return interceptor


def sample(job: Job, folder: Path) -> None:
    with (interceptor := crew.equip(_sampling, job, folder))[Sampling].running():
        _run(job, interceptor)


def plain(job: Job, counted: bool) -> Plain:
    moved: Counter[tuple[str, str]] = Counter()
    owns = functools.cache(job.project.owns)

    def charge(amount: int) -> None:
        for frame, line in traceback.walk_stack(sys._getframe()):
            if owns(file := frame.f_code.co_filename):
                moved[file, holder(file, frame.f_code.co_qualname, line)] += amount
                break

    watch = startup.watch()
    start = perf_counter()
    with traffic.counting(charge) if counted else contextlib.nullcontext(Counts()) as counts:
        _run(job)
    seconds, device = perf_counter() - start, cuda.virtual()
    events = startup.without_imports(watch.events)
    compiling = sum(span.seconds for span in startup.spans(events, watch.slowest) if span.once)
    return Plain(seconds, counts, dict(moved), device.usage() if device else [], compiling)


def trace_kernels(job: Job, ready: Path) -> dict[Kernel, Inside]:
    tracer = Tracer(job.project, ready)
    _run(job)
    return tracer.finish()


def count_calls(job: Job, path: Path) -> dict[tuple[str, str], int]:
    """Writes the `.prof` file. Returns the calls of each function, by file and qualified name."""
    profiles = [cProfile.Profile()]

    def join(*_: object) -> None:
        profiles.append(profile := cProfile.Profile())
        profile.enable()

    if sys.version_info < (3, 12):  # from then on, one profiler sees every thread
        threading.setprofile(join)
    with profiles[0]:
        _run(job)
    entries = [entry for profile in profiles for entry in profile.getstats()]
    stats = vars(pstats.Stats(*(profile for profile in profiles if profile.getstats())))["stats"]
    path.write_bytes(marshal.dumps(rooting.at_the_program(stats, job.target.script)))
    calls: Counter[tuple[str, str]] = Counter()
    for entry in entries:
        if not isinstance(entry.code, str):
            calls[entry.code.co_filename, entry.code.co_qualname] += entry.callcount
    return dict(calls)


def time_lines(job: Job, wanted: list[tuple[str, str]]) -> dict[tuple[str, str], list[Line]]:
    profiler = line_profiler.LineProfiler()

    def join(*_: object) -> None:
        sys.setprofile(None)
        profiler.enable_by_count()

    def watch(function: Function) -> Function:
        profiler.add_function(function)
        return function

    swap = (interceptor := crew.equip(_ported, job))[Swap]
    swap.loader.watched, swap.loader.watch = set(wanted), watch
    profiler.enable_by_count()
    if sys.version_info < (3, 12):
        threading.setprofile(join)
    try:
        _run(job, interceptor)
    finally:
        profiler.disable_by_count()
    stats, found = profiler.get_stats(), {}
    for path, qualname in wanted:
        if definition := dict(functions(parse_units(path))).get(qualname):
            timed = {
                number: (hits, time * stats.unit)
                for (file, _, _), lines in stats.timings.items()
                if file == path
                for number, hits, time in lines
            }
            lines = [
                Line(n, *timed.get(n, (0, 0.0)), line_at(path, n))
                for n in range(definition.lineno, (definition.end_lineno or 0) + 1)
            ]
            if any(line.hits for line in lines):
                found[path, qualname] = lines
    return found
