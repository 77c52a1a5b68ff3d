"""From samples to ranked bottlenecks. Library time is charged to the user's code that caused it."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from synapshot.libraries.adapter import COMPILED
from synapshot.profiling.kernels.summary import HotLine, HotLoop
from synapshot.profiling.kinds import is_start_up, is_waiting_for_others, kind_of
from synapshot.profiling.stacks import THREADS, Frame
from synapshot.profiling.timeline import Phase, Sampled
from synapshot.project.layout import LEGACY, Project

IMPORTS = "(imports and start-up)"
OUTSIDE = "(outside your code)"
_LEAST = 0.01  # of a bottleneck, for one of its lines to be listed


@dataclass
class Bottleneck:
    name: str
    kind: str
    seconds: float
    share: float  # of the whole run
    file: str = ""
    line: int | None = None
    kernel: str | None = None  # the compiled function that the time is spent in
    startup: bool = False  # whether a longer run would spend no more on it
    unseen: bool = False  # whether it waits for work that was not sampled
    steady_share: float | None = None  # of the run after start-up
    hot_lines: list[HotLine] = field(default_factory=list)
    hot_loops: list[HotLoop] = field(default_factory=list)
    calls: int | None = None
    bytes_moved: int | None = None
    max_speedup: float | None = None  # of the run, if this took no time at all (Amdahl)
    snapshots: int = 0
    ports: list[str] = field(default_factory=list)
    next_step: str = ""


class Cause(NamedTuple):
    name: str
    kind: str
    kernel: str | None = None
    startup: bool = False
    unseen: bool = False


class Charge(NamedTuple):
    cause: Cause
    frames: tuple[Frame, ...]
    place: Frame | None  # the innermost of the user's
    seconds: float


def function_name(frame: Frame, script: str) -> str:
    """Comprehensions and inner functions count as the function that holds them."""
    module = script if frame.module == "__main__" else frame.module
    qualname = frame.function.partition(".<locals>")[0]
    return f"{module}:{'<module>' if qualname.startswith('<') else qualname}"


def charges(project: Project, sampled: Sampled) -> Iterator[Charge]:
    owns, facts = functools.cache(project.owns), sampled.facts
    for (stack, phase), seconds in sampled.stacks.items():
        frames = stack.frames
        own = max((i for i, frame in enumerate(frames) if owns(frame.file)), default=-1)
        below, place = frames[own + 1 :], frames[own] if own >= 0 else None
        kind, outside = (
            kind_of(below, stack),
            frames[:1] == (THREADS,) or is_waiting_for_others(frames),
        )
        if is_start_up(below) or not (place or outside):
            cause, place = Cause(IMPORTS, "other", startup=True), None
        else:
            name = function_name(place, facts.script) if place else OUTSIDE
            if phase is not Phase.RUNNING:
                cause = Cause(name, "compile", startup=phase is Phase.COMPILING)
            elif any(map(_is_importing_a_port, frames)):
                cause, place = Cause(IMPORTS, "other", startup=True), None
            else:
                kernel = below[0].function if below and below[0].file == COMPILED else None
                unseen = kind == "other" and (facts.children or is_waiting_for_others(below))
                cause = Cause(name, kind, kernel, unseen=unseen)
        yield Charge(cause, frames, place, seconds)


def rank(project: Project, charged: list[Charge]) -> list[Bottleneck]:
    """The work that grows with the run comes first, and start-up after it."""
    lines: dict[Cause, Any] = defaultdict(Counter)
    for cause, _, place, seconds in charged:
        lines[cause][(place.file, place.line) if place else ("", None)] += seconds
    total = sum(charge.seconds for charge in charged)
    steady = sum(charge.seconds for charge in charged if not charge.cause.startup)
    rows = []
    for cause, places in lines.items():
        seconds, (file, line) = places.total(), places.most_common(1)[0][0]
        row = Bottleneck(**cause._asdict(), seconds=seconds, share=min(1.0, seconds / total))
        row.file, row.line, row.hot_lines = file, line, hot_lines(project, places)
        row.steady_share = None if cause.startup else min(1.0, seconds / steady)
        row.max_speedup = 1 / (1 - row.share) if row.share < 0.9999 else None
        rows.append(row)
    return sorted(rows, key=lambda row: (row.startup, -row.seconds))


def hot_lines(project: Project, amounts: Counter[tuple[str, int]]) -> list[HotLine]:
    return [
        HotLine(project.shown(file), line, amount / amounts.total())
        for (file, line), amount in amounts.most_common()
        if file and amount >= _LEAST * amounts.total() > 0
    ]


def _is_importing_a_port(frame: Frame) -> bool:
    return frame.function == "<module>" and frame.module.startswith("refactored.")


def callers(project: Project, charged: list[Charge], script: str) -> dict[str, list[str]]:
    """For each of the user's functions, those on its heaviest stack, from the outermost to it."""
    owns, found = functools.cache(project.owns), {}
    for charge in sorted(charged, key=lambda charge: charge.seconds):
        if names := [function_name(f, script) for f in charge.frames if owns(f.file)]:
            found[names[-1]] = names
    return found


def is_port(row: Bottleneck) -> bool:
    return row.name.startswith("refactored.")


def hottest_units(rows: list[Bottleneck]) -> list[str]:
    """Functions and methods of the trusted code, by their own time of every kind."""
    seconds: Any = Counter()
    for row in rows:
        if (
            ":" in row.name
            and not row.unseen
            and not row.name.endswith("<module>")
            and not is_port(row)
        ):
            seconds[row.name] += row.seconds
    return [name for name, _ in seconds.most_common()]


def unit_of(row: Bottleneck) -> list[str]:
    """The names that the row's unit may have: a port's path hides whether it is under legacy/."""
    if not is_port(row):
        return [row.name]
    mirrored = row.name.split(".", 2)[-1]
    return [f"{LEGACY}.{mirrored}", mirrored]
