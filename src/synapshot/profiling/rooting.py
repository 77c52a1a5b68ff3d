"""Making the user's program the root of a `.prof` file, which is where snakeviz opens."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from synapshot.project import walking

Function = tuple[str, int, str]  # its file, line and name
Stats = dict[Function, tuple[Any, ...]]  # as `pstats` has them: four totals, and then the callers


def at_the_program(stats: Stats, script: Path | None) -> Stats:
    """Without the harness's calls that lead to it, and those that only they make."""
    modules = [key for key in stats if key[2] == "<module>" and not _is_ours(key)]
    own = [key for key in modules if key[0] == str(script)] or modules
    if not own:
        return stats
    file = max(own, key=lambda key: stats[key][3])[0]
    tops = [key for key in own if key[0] == file]  # a notebook has one for each cell
    threads = [key for key in stats if not stats[key][4] and key[0].endswith("threading.py")]
    kept = _reached(stats, [*tops, *threads])
    found = {key: _called_by(stats[key], kept) for key in kept}
    root = (file, 0, Path(file).name)
    for key in tops:
        found[key] = (*stats[key][:4], {root: stats[key][:4]} if tops[1:] else {})
    if tops[1:]:
        found[root] = (1, 1, 0.0, sum(stats[key][3] for key in tops), {})
    return found


def _is_ours(key: Function) -> bool:
    return Path(key[0]).is_relative_to(walking.HARNESS)


def _reached(stats: Stats, starts: list[Function]) -> set[Function]:
    callees = defaultdict(list)
    for key, entry in stats.items():
        for caller in entry[4]:
            callees[caller].append(key)
    found, todo = set(starts), list(starts)
    while todo:
        new = [key for key in callees[todo.pop()] if key not in found]
        found.update(new)
        todo += new
    return found


def _called_by(entry: tuple[Any, ...], kept: set[Function]) -> tuple[Any, ...]:
    callers = {caller: totals for caller, totals in entry[4].items() if caller in kept}
    if len(callers) == len(entry[4]):
        return entry
    calls, outermost, own, under = (sum(totals[n] for totals in callers.values()) for n in range(4))
    return outermost, calls, own, under, callers
