"""The source of the hottest functions, with the time on each line."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

from synapshot.profiling.kernels.summary import Inside, function_at
from synapshot.profiling.passes import Line
from synapshot.profiling.ranking import Bottleneck
from synapshot.project.layout import Project
from synapshot.project.source import line_at

_KERNEL_FUNCTIONS = 6


@dataclass(frozen=True)
class Listing:
    file: str
    function: str
    lines: list[Line]
    compiled: bool = False  # if so, the times are from samples, and hits are not counted
    cell: int | None = None


def listing(
    project: Project, file: str, function: str, lines: list[Line], compiled: bool = False
) -> Listing:
    cell, first = project.cell(file, lines[0].number)
    within = [replace(line, number=first + offset) for offset, line in enumerate(lines)]
    return Listing(project.shown(file), function, within, compiled, cell)


def of_kernels(
    project: Project, rows: list[Bottleneck], insides: dict[tuple[str, str | None], Inside]
) -> list[Listing]:
    seconds: dict[tuple[str, str, range], Any] = defaultdict(Counter)
    for row in rows:
        if row.kind == "compute" and (inside := insides.get((row.name, row.kernel))):
            for (file, line), amount in inside.lines.items():
                seconds[file, *function_at(file, line)][line] += (
                    row.seconds * amount / inside.lines.total()
                )
    hottest = sorted(seconds.items(), key=lambda item: -item[1].total())[:_KERNEL_FUNCTIONS]
    return [
        listing(project, file, name, [Line(n, 0, own[n], line_at(file, n)) for n in numbers], True)
        for (file, name, numbers), own in hottest
    ]


def as_text(listings: list[Listing]) -> str:
    return "\n".join(
        f"{one.file}{f', cell {one.cell}' if one.cell else ''}: {one.function}\n"
        "  line       hits    seconds\n"
        + "".join(
            f"{n.number:6} {n.hits or '':>10} {n.seconds:10.4f}  {n.source}\n" for n in one.lines
        )
        for one in listings
    )
