"""Sampled stacks as a call tree, and as a speedscope file."""

import functools
from collections import Counter
from typing import Any

from synapshot.libraries.adapter import COMPILED
from synapshot.profiling.kernels.summary import Inside, function_at
from synapshot.profiling.kinds import is_start_up
from synapshot.profiling.ranking import Charge
from synapshot.profiling.stacks import BUILT_IN, Frame
from synapshot.project.layout import Project
from synapshot.project.names import stored_name
from synapshot.project.source import line_at
from synapshot.project.units import loop_at

Path = tuple[tuple[str, str], ...]  # each frame's label, and whose code it is
OWN, KERNEL, LINE, LIBRARY = "own", "kernel", "line", "library"
START_UP = ("start-up", LIBRARY)
_LIBRARY_DEPTH = 3
_DEPTH = 60


def paths(
    project: Project,
    charged: list[Charge],
    script: str,
    insides: dict[tuple[str, str | None], Inside],
) -> Counter[Path]:
    """Whole stacks, so that a helper shared by two callers is never credited to the wrong one."""
    owns = functools.cache(project.owns)

    def label(frame: Frame) -> tuple[str, str]:
        if is_start_up([frame]):
            return "import", LIBRARY
        if frame.file == COMPILED:
            return f"{frame.function} [compiled]", KERNEL
        module = stored_name(frame.module, script) or ""
        if owns(frame.file):
            return (module if frame.function == "<module>" else frame.function), OWN
        library = "" if frame.file == BUILT_IN and not module else module.partition(".")[0] + "."
        return library + frame.function, LIBRARY

    @functools.cache
    def labels(frame: Frame) -> list[tuple[str, str]]:
        if frame.function != "<module>" or not owns(frame.file):
            return [label(frame)]
        cell = project.cell(frame.file, frame.line)[0]
        parts = [f"cell {cell}" if cell else None, loop_at(frame.file, frame.line)]
        return [label(frame), *((part, OWN) for part in parts if part)]

    seconds: Any = Counter()
    for cause, frames, _, amount in charged:
        path, depth = [START_UP] * cause.startup, 0
        for name, whose in (entry for frame in frames for entry in labels(frame)):
            depth = depth + 1 if whose == LIBRARY else 0
            if not depth or (depth <= _LIBRARY_DEPTH and path[-1:] != [("import", LIBRARY)]):
                path.append((name, whose))
        inside = insides.get((cause.name, cause.kernel)) if cause.kind == "compute" else None
        for tail, share in _lines(project, inside, cause.kernel).items() if inside else [((), 1)]:
            seconds[(*path[:_DEPTH], *tail)] += amount * share
    return seconds


def _lines(project: Project, inside: Inside, kernel: str | None) -> dict[Path, float]:
    found = {}
    for (file, line), amount in inside.lines.items():
        function = function_at(file, line)[0]
        helper = [(f"{function} [compiled]", KERNEL)] * (function != kernel)
        text = f"{project.cell(file, line)[1]}: {line_at(file, line).strip()}"
        found[*helper, (text, LINE)] = amount / inside.lines.total()
    return found


def tree(seconds: Counter[Path]) -> list[dict[str, Any]]:
    """The work after start-up, as nodes with their parent's index, parents first.

    Slivers are left to their parents.
    """
    totals: Any = Counter({(): 0})
    for path, amount in seconds.items():
        for depth in range(0 if path[:1] == (START_UP,) else len(path) + 1):
            totals[path[:depth]] += amount
    kept = sorted(path for path, amount in totals.items() if amount >= totals[()] * 0.001)
    index = {path: number for number, path in enumerate(kept)}
    return [
        {
            "name": path[-1][0] if path else "after start-up",
            "whose": path[-1][1] if path else LIBRARY,
            "parent": index[path[:-1]] if path else None,
            "seconds": totals[path],
        }
        for path in kept
    ]


def speedscope(name: str, seconds: Counter[Path]) -> dict[str, Any]:
    labels = sorted({label for path in seconds for label, _ in path})
    index = {label: number for number, label in enumerate(labels)}
    profile = {
        "type": "sampled",
        "name": name,
        "unit": "seconds",
        "startValue": 0,
        "endValue": sum(seconds.values()),
        "samples": [[index[label] for label, _ in path] for path in seconds],
        "weights": list(seconds.values()),
    }
    return {
        "$schema": "https://www.speedscope.app/file-format-schema.json",
        "shared": {"frames": [{"name": label} for label in labels]},
        "profiles": [profile],
    }
