"""From samples inside a kernel to its hot lines and loops."""

import ast
import contextlib
import functools
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from synapshot.project.layout import Project
from synapshot.project.source import functions, parse_file
from synapshot.project.units import parse_units

Place = tuple[str, int]
_HOT = 0.05  # of a kernel, for a loop to be listed
_SCALAR_MATHS = "libm"


@dataclass(frozen=True)
class HotLine:
    file: str
    line: int
    share: float  # of its bottleneck
    cell: int | None = None  # of a notebook. The line is then counted within it.


@dataclass(frozen=True)
class HotLoop:
    file: str
    line: int
    share: float
    vectorised: bool | None  # None if its time is in a library such as BLAS
    library: str | None  # the one that most of its time is in
    threads: list[float]  # each one's share of its work
    balance: float | None  # the mean share over the largest. None if it is serial.
    cell: int | None = None


@dataclass(frozen=True)
class Hit:
    place: Place
    loop: Place  # a line of the loop that the compiler has put it in
    vectorised: bool
    library: str  # that the line had called, if any
    thread: int
    region: str  # the parallel loop that it was in, if any


@dataclass(frozen=True)
class Inside:
    """One kernel's time."""

    samples: int
    lines: Counter[Place]
    loops: list[HotLoop]


def summarise(project: Project, hits: Counter[Hit], threads: int) -> Inside:
    """Threads work at once, so a parallel loop takes as long as its busiest one."""
    regions: dict[str, Counter[int]] = defaultdict(Counter)
    for hit, count in hits.items():
        regions[hit.region][hit.thread] += count
    weights = {name: max(own.values()) / own.total() for name, own in regions.items()}
    lines: Any = Counter()
    loops: dict[Place, Any] = defaultdict(Counter)
    for hit, count in hits.items():
        lines[hit.place] += (amount := count * weights[hit.region])
        loops[_loop_at(*hit.place) or _loop_at(*hit.loop) or hit.place][hit] += amount
    described = [
        _loop(project, place, own, own.total() / lines.total(), threads)
        for place, own in loops.items()
        if own.total() >= _HOT * lines.total()
    ]
    return Inside(hits.total(), lines, sorted(described, key=lambda loop: -loop.share))


def _loop(
    project: Project, place: Place, hits: Counter[Hit], share: float, threads: int
) -> HotLoop:
    def shares(key: str) -> Any:
        found: Any = Counter()
        for hit, amount in hits.items():
            found[getattr(hit, key)] += amount / hits.total()
        return found

    library, most = shares("library").most_common(1)[0]
    library = library if most >= 0.5 else ""
    vectorised = None if library not in ("", _SCALAR_MATHS) else shares("vectorised")[True] >= 0.5
    each = sorted(shares("thread").values(), reverse=True)
    if shares("region")[""] < 0.5:
        each += [0.0] * (threads - len(each))
    balance = 1 / len(each) / each[0] if len(each) > 1 else None
    file, (cell, line) = project.shown(place[0]), project.cell(*place)
    return HotLoop(file, line, share, vectorised, library or None, each, balance, cell)


@functools.cache
def _loop_at(file: str, line: int) -> Place | None:
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        loops = (n for n in ast.walk(parse_file(Path(file))) if isinstance(n, ast.For | ast.While))
        around = [loop.lineno for loop in loops if loop.lineno <= line <= (loop.end_lineno or 0)]
        return (file, max(around)) if around else None
    return None


@functools.cache
def function_at(file: str, line: int) -> tuple[str, range]:
    """The name and the lines of the function that holds a line."""
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        for name, definition in functions(parse_units(file)):
            first = min(node.lineno for node in (definition, *definition.decorator_list))
            if line in (lines := range(first, (definition.end_lineno or 0) + 1)):
                return name, lines
    return Path(file).name, range(line, line + 1)
