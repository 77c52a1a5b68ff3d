"""From samples to ranked bottlenecks. Library time is charged to the user's code that caused it."""

import functools
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from synapshot.profiling.kinds import is_start_up, kind_of
from synapshot.profiling.passes import Job, Sampled
from synapshot.profiling.sampler import COMPILED, Frame
from synapshot.project.layout import LEGACY

IMPORTS = "(imports and start-up)"


@dataclass
class Bottleneck:
    name: str
    kind: str
    seconds: float
    share: float
    file: str = ""
    line: int | None = None
    kernel: str | None = None  # the compiled function that the time is spent in
    calls: int | None = None
    bytes_moved: int | None = None
    max_speedup: float | None = None  # of the run, if this took no time at all (Amdahl)
    snapshots: int = 0
    ports: list[str] = field(default_factory=list)
    next_step: str = ""


def function_name(frame: Frame, script: str) -> str:
    """Comprehensions and inner functions count as the function that holds them."""
    module = script if frame.module == "__main__" else frame.module
    qualname = frame.function.partition(".<locals>")[0]
    return f"{module}:{'<module>' if qualname.startswith('<') else qualname}"


def rank(job: Job, sampled: Sampled) -> list[Bottleneck]:
    owns = functools.cache(job.project.owns)
    lines: dict[tuple[str, str, str | None], Any] = defaultdict(Counter)
    for (frames, brief), seconds in sampled.stacks.items():
        own = max((i for i, frame in enumerate(frames) if owns(frame.file)), default=-1)
        below = frames[own + 1 :]
        kind = kind_of(below, brief)
        decorating = kind == "dispatch" and _is_importing_a_port(frames[own])
        if own < 0 or decorating or (kind == "other" and is_start_up(below)):
            lines[IMPORTS, "other", None]["", None] += seconds
            continue
        if (
            kind != "compile"
            and kind_of([f for f in frames if not owns(f.file)], brief) == "compile"
        ):
            kind = "compile"  # the user's own function, run by TensorFlow to trace it
        kernel = below[0].function if below and below[0].file == COMPILED else None
        place = frames[own]
        lines[function_name(place, sampled.script), kind, kernel][place.file, place.line] += seconds
    total = sum(sampled.stacks.values())
    rows = []
    for (name, kind, kernel), places in lines.items():
        share = min(1.0, places.total() / total)
        file, line = places.most_common(1)[0][0]
        rows.append(Bottleneck(name, kind, places.total(), share, file, line, kernel))
        rows[-1].max_speedup = 1 / (1 - share) if share < 0.9999 else None
    return sorted(rows, key=lambda row: -row.seconds)


def _is_importing_a_port(frame: Frame) -> bool:
    return frame.function == "<module>" and frame.module.startswith("refactored.")


def callers(job: Job, sampled: Sampled) -> dict[str, list[str]]:
    """For each of the user's functions, those on its heaviest stack, from the outermost to it."""
    owns, found = functools.cache(job.project.owns), {}
    for frames, _ in sorted(sampled.stacks, key=sampled.stacks.__getitem__):
        if names := [function_name(f, sampled.script) for f in frames if owns(f.file)]:
            found[names[-1]] = names
    return found


def is_port(row: Bottleneck) -> bool:
    return row.name.startswith("refactored.")


def hottest_units(rows: list[Bottleneck]) -> list[str]:
    """Functions and methods of the trusted code, by their own time of every kind."""
    seconds: Any = Counter()
    for row in rows:
        if ":" in row.name and not row.name.endswith("<module>") and not is_port(row):
            seconds[row.name] += row.seconds
    return [name for name, _ in seconds.most_common()]


def unit_of(row: Bottleneck) -> list[str]:
    """The names that the row's unit may have: a port's path hides whether it is under legacy/."""
    if not is_port(row):
        return [row.name]
    mirrored = row.name.split(".", 2)[-1]
    return [f"{LEGACY}.{mirrored}", mirrored]
