"""What `check` and pytest say."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from synapshot.checking.reach import Reach
from synapshot.checking.runner import Result
from synapshot.checking.unchecked import NO_PORT, NO_SNAPSHOT, Gap
from synapshot.checking.verdicts import FORMAT_1, TOO_SMALL, merged
from synapshot.devices.virtual.kernels import Scattered
from synapshot.processes.environment import is_simulated
from synapshot.project import declarations
from synapshot.project.layout import Project, place
from synapshot.report.text import indented, runner, table

if TYPE_CHECKING:
    from synapshot.checking.mutants.session import Mutant

_WASTEFUL = 0.1  # of the bytes that a port's kernels move
_NAMED = 4


def failure(result: Result) -> str:
    lines = [result.detail]
    if result.tolerance:
        lines.append(f"declared: {result.tolerance}")
    if result.file and not (result.stale or result.unreadable or result.changed):
        name = re.sub(r"\W", "", re.split(r"[.:]", result.unit)[-1])
        lines.append(f'rerun: pytest characterization/ -k "{name} and {result.backend}" --pdb')
    simulated = ", simulated" if result.simulated else ""
    head = f"{result.unit}  on {runner(result.backend, result.ranks)}  {result.verdict}"
    head += f"  (case {result.case}{simulated})"
    return f"{head}\n" + indented("\n".join(lines))


def caveats(project: Project, backends: list[str]) -> Iterator[str]:
    simulated = [name for name in backends if is_simulated(project, name)]
    return declarations.caveats(project, backends, simulated)


def uncoalesced(results: list[Result]) -> Iterator[str]:
    """Lines that waste a tenth of what their port moves, over all of its cases."""
    moved: dict[tuple[str, str], float] = defaultdict(float)
    lines: dict[tuple[str, str, str], list[Scattered]] = defaultdict(list)
    for result, kernel in ((r, kernel) for r in results for kernel in r.kernels):
        moved[result.unit, result.backend] += kernel.global_bytes
        for line in kernel.uncoalesced:
            moved[result.unit, result.backend] += line.wasted
            lines[result.unit, result.backend, line.place].append(line)
    for (unit, backend, where), found in lines.items():
        if (wasted := sum(line.wasted for line in found)) > _WASTEFUL * moved[unit, backend]:
            waste = 1 + wasted / sum(line.bytes for line in found)
            yield f"uncoalesced in {unit} on {backend}, moving {waste:.1f}x the bytes: {where}"


def missing(lines: list[int], branches: list[list[int]]) -> str:
    parts = [f"line {line}" for line in lines]
    for start, end in branches:
        if start not in lines:
            parts.append(f"branch {start}->{end if end > 0 else 'exit'}")
    return ", ".join(parts)


def unreached(found: list[Reach]) -> Iterator[str]:
    for reach in found:
        if parts := missing(reach.missing_lines, reach.missing_branches):
            where = reach.file + (f", cell {reach.cell}" if reach.cell else "")
            yield f"no snapshot of {reach.unit} reaches {where}: {parts}"
    if found and not any(reach.missing_lines or reach.missing_branches for reach in found):
        yield "the snapshots reach every line and branch of their units"


def unchecked(cases: Iterable[tuple[str, str, Iterable[str]]]) -> Iterator[str]:
    """From the unit, the backend and what was left out, of each case that passed."""
    by_port: dict[tuple[str, str], list[list[str]]] = defaultdict(list)
    for unit, backend, left_out in cases:
        by_port[unit, backend].append(list(left_out))
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for (unit, backend), lists in by_port.items():
        for what in merged(lists):
            found[what][f"{unit} on {backend}" if what == TOO_SMALL else unit] = None
    for what, units in found.items():
        advice = {
            FORMAT_1: ". `synapshot record --update` adds them",
            TOO_SMALL: ". Record a larger call, or use `run --shadow`",
        }
        yield f"not checked in {', '.join(units)}: {what}{advice.get(what, '')}"


def gaps(found: list[Gap], in_full: bool) -> Iterator[str]:
    unported: dict[str, list[str]] = defaultdict(list)
    for gap in found:
        if gap.lacks == NO_PORT:
            unported[gap.backend].append(gap.name)
        elif gap.lacks == NO_SNAPSHOT:
            yield (
                f"not checked: the port of {gap.name} on {gap.backend} has no snapshot. "
                f"Record some: synapshot record --unit {shlex.quote(gap.name)} TARGET"
            )
        else:
            near = f". Did you mean `{gap.nearest}`?" if gap.nearest else ""
            yield f"not checked: {gap.name} matches no unit{near}"
    for backend, units in unported.items():
        named = in_full or len(units) <= _NAMED
        yield f"{backend} has no port of {', '.join(units) if named else f'{len(units)} units'}"


def mutants(found: list["Mutant"], units: Iterable[str]) -> Iterator[str]:
    rows = [["unit", "mutants", "caught"]]
    for unit in units:
        own = [mutant for mutant in found if mutant.unit == unit]
        rows.append([unit, f"{len(own):,}", f"{sum(mutant.caught for mutant in own):,}"])
        if missed := [mutant for mutant in own if not mutant.caught]:
            yield f"the snapshots of {unit} miss:"
        for mutant in missed:
            where = place(mutant.file, mutant.cell, mutant.line)
            yield f"  {where}  {mutant.change}\n    record {mutant.record}"
    yield table(rows, right=range(1, 3))
    yield f"{sum(mutant.caught for mutant in found):,} of {len(found):,} mutants caught"
