"""What a draft leaves to Python, and what that costs."""

import collections
import contextlib
from collections.abc import Callable, Iterator, Mapping
from time import perf_counter
from typing import Any

from synapshot.drafting.compiling import Draft
from synapshot.drafting.ir.nodes import Location
from synapshot.project.layout import Project
from synapshot.project.source import line_at

_MOST = 12  # notes of each sort


class Spent:
    """By the calls from kernels into Python."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = collections.defaultdict(float)
        self.calls: collections.Counter[str] = collections.Counter()

    @contextlib.contextmanager
    def counting(self, kernels: list[Any]) -> Iterator[None]:
        loaded = [kernel for kernel in kernels if kernel.is_loaded]
        for kernel in loaded:
            kernel.use_steps([self.timed(step.function) for step in kernel.steps])
        try:
            yield
        finally:
            for kernel in loaded:
                kernel.use_steps([step.function for step in kernel.steps])

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began, result = perf_counter(), function(*arguments)
            self.seconds[function.__name__] += perf_counter() - began
            self.calls[function.__name__] += 1
            return result

        return call


def notes(
    project: Project,
    draft: Draft,
    shares: Mapping[int, float],
    file: str,
    spent: Spent,
    seconds: float,
) -> Iterator[str]:
    """`shares` are of the original's time, by line of its `file`. The draft took `seconds`."""

    def shown(at: Location) -> str:
        return f"{project.place(*at)}: {line_at(*at).strip()}"

    by_line: dict[Location, list[str]] = collections.defaultdict(list)
    for name, at in draft.steps.items():
        by_line[at].append(name)
    costs = {at: sum(spent.seconds[name] for name in names) for at, names in by_line.items()}
    for at in sorted(costs, key=lambda at: -costs[at])[:_MOST]:
        calls = sum(spent.calls[name] for name in by_line[at])
        cost = f"{_percent(costs[at] / seconds)} of the draft's time" if calls else "never reached"
        yield f"calls Python at {shown(at)}  ({cost})"
    if len(costs) > _MOST:
        rest = sum(sorted(costs.values())[:-_MOST])
        yield f"and at {len(costs) - _MOST} more lines  ({_percent(rest / seconds)} of it)"
    for built in (chosen.built for chosen in draft.plan.chosen):
        for leave in [one for one in dict.fromkeys(built.leaves) if not one.raises][:_MOST]:
            often = f"{min(leave.hits, built.turns):,} of {built.turns:,} turns that were watched"
            yield f"Python takes the turn for {leave.reason}, at {shown(leave.at)}  ({often})"
    for leave in draft.plan.obstacles[:_MOST]:
        share = shares.get(leave.at.line, 0.0) if leave.at.file == file else 0.0
        cost = f"  ({_percent(share)} of the original's time)" * (0 < share < 1)
        yield f"stays in Python, for {leave.reason}, at {shown(leave.at)}{cost}"


def _percent(share: float) -> str:
    return "under 1%" if share < 0.005 else f"{share:.0%}"
