"""From samples to ranked bottlenecks. Library time is charged to the user's code that caused it."""

import functools
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from synapshot.libraries import registry
from synapshot.libraries.adapter import COMPILED
from synapshot.profiling.kernels.summary import HotLine, HotLoop
from synapshot.profiling.kinds import is_start_up, is_waiting_for_others, kind_of
from synapshot.profiling.stacks import PREPARING, THREADS, WORKERS, Frame
from synapshot.profiling.timeline import Phase, Sampled
from synapshot.project.layout import LEGACY, Project
from synapshot.project.names import stored_name
from synapshot.project.units import holder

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
    cell: int | None = None  # of a notebook. The line is then counted within it.
    kernel: str | None = None  # the compiled function that the time is spent in
    library: str | None = None  # the function of an installed package that most of it is spent in
    unit: str | None = None  # what to record for it: itself, or the nearest caller that can be one
    startup: bool = False  # whether a longer run would spend no more on it
    unseen: bool = False  # whether it waits for work that was not sampled
    steady_share: float | None = None  # of the run after start-up
    under_share: float | None = None  # the same, with all that the function calls
    to_port: str | None = None  # the outermost unit round it that only computes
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
    return f"{stored_name(frame.module, script)}:{holder(frame.file, frame.function, frame.line)}"


def charges(project: Project, sampled: Sampled) -> Iterator[Charge]:
    owns, facts = functools.cache(project.owns), sampled.facts
    is_local = functools.cache(lambda file: owns(file) and project.package_of(file) is None)
    for (stack, phase), seconds in sampled.stacks.items():
        frames = stack.frames
        if frames[:1] == (PREPARING,):
            continue  # the harness's time, and none of the program's
        own = max((i for i, frame in enumerate(frames) if owns(frame.file)), default=-1)
        below, place = frames[own + 1 :], frames[own] if own >= 0 else None
        kind, outside = (
            kind_of(below, stack),
            frames[:1] in ((THREADS,), (WORKERS,)) or is_waiting_for_others(frames),
        )
        # Importing an installed package is start-up, even one that counts as the user's.
        local = max((i for i in range(own + 1) if is_local(frames[i].file)), default=own)
        if is_start_up(frames[local + 1 :]) or not (place or outside):
            cause, place = Cause(IMPORTS, "other", startup=True), None
        else:
            name = function_name(place, facts.script) if place else OUTSIDE
            if phase is not Phase.RUNNING:
                cause = Cause(name, "compile", startup=phase is Phase.COMPILING)
            elif any(map(_is_loading, frames)):
                cause, place = Cause(IMPORTS, "other", startup=True), None
            else:
                kernel = below[0].function if below and below[0].file == COMPILED else None
                unseen = kind == "other" and (facts.children or is_waiting_for_others(below))
                cause = Cause(name, kind, kernel, unseen=unseen)
        yield Charge(cause, frames, place, seconds)


def rank(project: Project, charged: list[Charge], script: str) -> list[Bottleneck]:
    """The work that grows with the run comes first, and start-up after it."""
    lines: dict[Cause, Any] = defaultdict(Counter)
    by_cause, owns = defaultdict(list), functools.cache(project.owns)
    for charge in charged:
        cause, _, place, seconds = charge
        by_cause[cause].append(charge)
        lines[cause][(place.file, place.line) if place else ("", None)] += seconds
    total = sum(charge.seconds for charge in charged)
    steady = sum(charge.seconds for charge in charged if not charge.cause.startup)
    rows = []
    for cause, places in lines.items():
        seconds, (file, line) = places.total(), places.most_common(1)[0][0]
        row = Bottleneck(**cause._asdict(), seconds=seconds, share=min(1.0, seconds / total))
        row.file, row.hot_lines = file, hot_lines(project, places)
        row.cell, row.line = project.cell(file, line)
        _trace(row, by_cause[cause], owns, script)
        row.steady_share = None if cause.startup else min(1.0, seconds / steady)
        row.max_speedup = 1 / (1 - row.share) if row.share < 0.9999 else None
        rows.append(row)
    return sorted(rows, key=lambda row: (row.startup, -row.seconds))


def hot_lines(project: Project, amounts: Counter[tuple[str, int]]) -> list[HotLine]:
    total = amounts.total()
    return [
        HotLine(project.shown(file), within, amount / total, cell)
        for (file, line), amount in amounts.most_common()
        if file and amount >= _LEAST * total > 0
        for cell, within in [project.cell(file, line)]
    ]


def _is_loading(frame: Frame) -> bool:
    """A port, or in a spawned worker, the script."""
    return frame.function == "<module>" and frame.module.startswith(("refactored.", "__mp_main__"))


def _unit(charge: Charge, owns: Callable[[str], bool], script: str) -> str | None:
    for frame in reversed(charge.frames):
        if owns(frame.file) and (frame.can_be_unit or frame.function == "<module>"):
            return None if (name := function_name(frame, script)).endswith(">") else name
    return None


def _in_packages(charge: Charge) -> list[str]:
    """The functions under the user's line, outermost first, if a package's Python does the work."""
    frames = charge.frames[::-1]
    below = frames[: frames.index(charge.place)][::-1] if charge.place else ()
    python = [frame for frame in below if frame.file.endswith(".py")]
    package = python[0].module.partition(".")[0] if python else "sys"
    if package in sys.stdlib_module_names or any(
        adapter.compiled or adapter.device for adapter in registry.of_package(package)
    ):
        return []
    own = (f for f in python if f.can_be_unit and f.module.partition(".")[0] == package)
    return [*dict.fromkeys(f"{frame.module}:{frame.function}" for frame in own)]


def _trace(
    row: Bottleneck, charged: list[Charge], owns: Callable[[str], bool], script: str
) -> None:
    units: Any = Counter()
    functions: Any = Counter()
    depths: dict[str, int] = {}
    for charge in charged:
        units[_unit(charge, owns, script)] += charge.seconds
        for depth, name in enumerate(_in_packages(charge) if row.kind == "compute" else ()):
            functions[name] += charge.seconds
            depths[name] = max(depth, depths.get(name, 0))
    row.unit = units.most_common(1)[0][0] if row.file else None
    most = (name for name in functions if functions[name] >= row.seconds / 2)
    row.library = max(most, key=depths.__getitem__, default=None)


def is_port(row: Bottleneck) -> bool:
    return row.name.startswith("refactored.")


def hottest_units(rows: list[Bottleneck]) -> list[str]:
    """Units of the trusted code, by their own time. Plotting, printing and waiting come last."""
    seconds: Any = Counter()
    for row in rows:
        if row.unit and not row.unseen and not row.unit.startswith("refactored."):
            seconds[row.unit] += row.seconds * (1e-6 if row.kind in ("io", "other") else 1)
    return [name for name, _ in seconds.most_common()]


def unit_of(row: Bottleneck) -> list[str]:
    """The names that the row's unit may have: a port's path hides whether it is under legacy/."""
    if not is_port(row):
        return [row.unit or row.name]
    mirrored = row.name.split(".", 2)[-1]
    return [f"{LEGACY}.{mirrored}", mirrored]
