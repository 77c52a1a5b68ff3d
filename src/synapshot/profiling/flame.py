"""Sampled stacks as a call tree, and as a speedscope file."""

import functools
from collections import Counter
from typing import Any

from synapshot.profiling.kinds import is_start_up
from synapshot.profiling.passes import Job, Sampled
from synapshot.profiling.sampler import BUILT_IN, COMPILED, Frame

Path = tuple[tuple[str, bool], ...]  # each frame's label, and whether it is the user's code
_LIBRARY_DEPTH = 3
_DEPTH = 60


def paths(job: Job, sampled: Sampled) -> Counter[Path]:
    """Whole stacks, so that a helper shared by two callers is never credited to the wrong one."""
    owns = functools.cache(job.project.owns)

    def label(frame: Frame) -> tuple[str, bool]:
        if frame.file == COMPILED:
            return f"{frame.function} [compiled]", True
        module = sampled.script if frame.module == "__main__" else frame.module
        if owns(frame.file):
            return (module if frame.function == "<module>" else frame.function), True
        library = "" if frame.file == BUILT_IN and not module else module.partition(".")[0] + "."
        return library + frame.function, False

    seconds: Any = Counter()
    for (frames, _), amount in sampled.stacks.items():
        path: list[tuple[str, bool]] = []
        depth = 0
        for frame in frames:
            name, own = ("import", False) if is_start_up([frame]) else label(frame)
            depth = 0 if own else depth + 1
            importing = bool(path) and path[-1] == ("import", False)
            if own or (depth <= _LIBRARY_DEPTH and not importing):
                path.append((name, own))
        seconds[tuple(path[:_DEPTH]) or (("start-up", False),)] += amount
    return seconds


def tree(seconds: Counter[Path]) -> list[dict[str, Any]]:
    """Nodes with their parent's index, parents first. Slivers are left to their parents."""
    totals: Any = Counter()
    for path, amount in seconds.items():
        for depth in range(len(path) + 1):
            totals[path[:depth]] += amount
    kept = sorted(path for path, amount in totals.items() if amount >= totals[()] * 0.001)
    index = {path: number for number, path in enumerate(kept)}
    return [
        {
            "name": path[-1][0] if path else "all",
            "own": bool(path) and path[-1][1],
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
