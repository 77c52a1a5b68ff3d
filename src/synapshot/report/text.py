"""Results as lines for a terminal."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

from synapshot.checking.reach import Reach
from synapshot.checking.runner import Result
from synapshot.comparing.tolerance import Tolerance
from synapshot.processes.environment import is_simulated
from synapshot.project.layout import Project
from synapshot.report.units import duration, ratio, size

_SHOWN_FAILURES = 2  # of each unit on each backend
_SHOWN_BOTTLENECKS = 6


def table(rows: Sequence[Sequence[str]], right: range = range(0)) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if i in right else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def indented(text: str) -> str:
    return textwrap.indent(text, "  ")


def runner(backend: str, ranks: int | None) -> str:
    return backend + (f", {ranks} rank{'s' * (ranks > 1)}" if ranks else "")


def failure(result: Result) -> str:
    lines = [result.detail]
    if result.tolerance:
        lines.append(f"declared: {result.tolerance}")
    if not result.stale and not result.unreadable:
        name = re.sub(r"\W", "", re.split(r"[.:]", result.unit)[-1])
        lines.append(f'rerun: pytest characterization/ -k "{name} and {result.backend}" --pdb')
    simulated = ", simulated" if result.simulated else ""
    head = f"{result.unit}  on {runner(result.backend, result.ranks)}  {result.verdict}"
    head += f"  (case {result.case}{simulated})"
    return f"{head}\n" + indented("\n".join(lines))


def caveats(project: Project, backends: list[str]) -> Iterator[str]:
    for entry in project.settings.tolerances:
        if matched := [name for name in backends if fnmatchcase(name, entry.backend)]:
            scope = ", ".join(matched) + ("" if entry.unit == "*" else f", {entry.unit}")
            yield f"declared for {scope}: {Tolerance(entry).describe()}"
    if simulated := [name for name in backends if is_simulated(project, name)]:
        yield f"simulated, not run on a device: {', '.join(simulated)}"


def checks(results: list[Result]) -> Iterator[str]:
    groups: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        groups.setdefault((result.unit, runner(result.backend, result.ranks)), []).append(result)
    rows = [["unit", "backend", "cases"]]
    for (unit, backend), group in sorted(groups.items()):
        failed = [result for result in group if result.failed]
        for index, result in enumerate(failed):
            if index < _SHOWN_FAILURES or result.unreadable:
                yield failure(result) + "\n"
        counts = Counter(result.verdict for result in group)
        notes = dict.fromkeys(
            r.detail.partition(":")[0] for r in group if r.detail and not r.failed
        )
        summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        notes |= {"simulated": None} if group[0].simulated else {}
        rows.append([unit, backend, summary + "".join(f" ({note})" for note in notes)])
    yield table(rows)


def unreached(found: list[Reach]) -> Iterator[str]:
    for reach in found:
        parts = [f"line {line}" for line in reach.missing_lines]
        parts += [
            f"branch {start}->{end if end > 0 else 'exit'}"
            for start, end in reach.missing_branches
            if start not in reach.missing_lines
        ]
        if parts:
            yield f"no snapshot of {reach.unit} reaches {reach.file}: {', '.join(parts)}"
    if found and not any(reach.missing_lines or reach.missing_branches for reach in found):
        yield "the snapshots reach every line and branch of their units"


def title(entry: dict[str, Any]) -> str:
    return str(entry["workload"]) + ("" if entry["size"] is None else f" at size {entry['size']:,}")


def traffic(counts: dict[str, int]) -> str:
    return (
        f"{counts['launches']:,} launches, {counts['to_device_bytes']:,} bytes to the device, "
        f"{counts['to_host_bytes']:,} back, {counts['retraces']:,} retraces"
    )


def timings(rows: list[dict[str, Any]]) -> Iterator[str]:
    first = rows[0]
    yield f"\n{title(first)}: {' '.join(first['command'])}"
    steps = f" ({first['steps']:,} steps each)" if first["steps"] else ""
    yield f"timed {first['calls_timed']:,} of {first['calls']:,} calls{steps}"
    cells = [["backend", "time", "spread", "first call", "speed-up", "whole run", "peak", "check"]]
    cells += [
        [
            runner(row["backend"], row["ranks"]),
            duration(row["seconds"]),
            "-" if row["spread"] is None else f"{row['spread']:.0%}",
            duration(row["first_call_seconds"]),
            ratio(row["speedup"]),
            ratio(row["whole_run_speedup"]),
            size(row["peak_bytes"]),
            row["verdict"] + (", simulated" if row["simulated"] else ""),
        ]
        for row in rows
    ]
    yield indented(table(cells, right=range(1, 7)))
    for row in rows:
        notes = [row["detail"], row["tolerance"] and f"declared: {row['tolerance']}"]
        notes.append(any(row["transfers"].values()) and traffic(row["transfers"]))
        for note in filter(None, notes):
            yield indented(f"{row['backend']}: " + note.replace("\n", "\n  "))


def bottlenecks(profile: dict[str, Any]) -> Iterator[str]:
    simulated = ", simulated: not a device's time" if profile["simulated"] else ""
    yield (
        f"\n{title(profile)} on {profile['backend']}: {duration(profile['seconds'])} "
        f"(profiler overhead {profile['overhead']:+.0%}{simulated})"
    )
    cells = [["share", "calls", "kind", "where"]] + [
        [
            f"{row['share']:.0%}",
            "-" if row["calls"] is None else f"{row['calls']:,}",
            row["kind"],
            row["name"]
            + (f" > {row['kernel']}" if row["kernel"] else "")
            + (f"  line {row['line']}" if row["line"] else ""),
        ]
        for row in profile["bottlenecks"][:_SHOWN_BOTTLENECKS]
        if row["share"] >= 0.005
    ]
    yield indented(table(cells, right=range(2)))
    if any(profile["transfers"].values()):
        yield indented(traffic(profile["transfers"]))
    yield indented(profile["conclusion"])
