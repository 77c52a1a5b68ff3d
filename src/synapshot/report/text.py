"""Results as lines for a terminal."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from synapshot.profiling import differential
from synapshot.project.layout import LEGACY, place
from synapshot.report.units import duration, ratio, size

_SHOWN_BOTTLENECKS = 6
_NO_START_UP = 0.02  # seconds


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


def title(entry: dict[str, Any]) -> str:
    return str(entry["workload"]) + ("" if entry["size"] is None else f" at size {entry['size']:,}")


def traffic(counts: dict[str, int]) -> str:
    return (
        f"{counts['launches']:,} launches, {counts['to_device_bytes']:,} bytes to the device, "
        f"{counts['to_host_bytes']:,} back, {counts['retraces']:,} retraces"
    )


def payback(row: dict[str, Any]) -> str | None:
    """After how much work a port has made up for its start-up."""
    if row["backend"] == LEGACY or not row["speedup"]:
        return None
    if (calls := row["break_even_calls"]) is None:
        return "never pays: it is no faster"
    if row["startup_seconds"] < _NO_START_UP:
        return None
    work = f"{math.ceil(calls):,} calls" if calls > 1 else "within its first call"
    return (
        f"pays for its start-up after {duration(row['break_even_seconds'])} of legacy work ({work})"
    )


def caveat(row: dict[str, Any]) -> str | None:
    calls = f"{row['calls_timed']:,} call{'s' * (row['calls_timed'] > 1)}"
    if row["cut_short"]:
        return f"cut short: its figures are for the first {calls}"
    if row.get("stale"):
        return f"stale, so `run` uses the original, as the whole run shows: {row['stale'][0]}"
    if row.get("lower_bound"):
        return f"a lower bound: in {calls}, set-up cannot be told from work. Time a longer run"
    return None


def timings(rows: list[dict[str, Any]]) -> Iterator[str]:
    first = rows[0]
    yield f"\n{title(first)}: {' '.join(first['command'])}"
    devices = ", ".join(dict.fromkeys(row["device"] for row in rows))
    yield f"{first['calls']:,} call{'s' * (first['calls'] > 1)} in each run, on: {devices}"
    cells = [
        [
            "backend",
            "in units",
            "spread",
            "speed-up",
            "first call",
            "start-up",
            "whole run",
            "gain",
            "peak",
            "check",
        ]
    ]
    cells += [
        [
            runner(row["backend"], row["ranks"]),
            duration(row["seconds"]),
            "-" if row["spread"] is None else f"{row['spread']:.0%}",
            ratio(row["speedup"]),
            duration(row["first_call_seconds"]),
            duration(row["startup_seconds"] or None),
            duration(row["run_seconds"]),
            ratio(row["whole_run_speedup"]),
            size(row["peak_bytes"]),
            row["verdict"] + ", simulated" * row["simulated"] + ", cut short" * row["cut_short"],
        ]
        for row in rows
    ]
    yield indented(table(cells, right=range(1, 9)))
    for row in rows:
        notes = [row["detail"], caveat(row), payback(row)]
        if row["run_seconds"] and row.get("as_typed") is False and not row["cut_short"]:
            notes.append("its whole run was timed inside the harness, and includes loading that")
        notes.append(row["tolerance"] and f"declared: {row['tolerance']}")
        notes.append(any(row["transfers"].values()) and traffic(row["transfers"]))
        notes += [f"not checked: {what}" for what in row["unchecked"]]
        for note in filter(None, notes):
            yield indented(f"{row['backend']}: " + note.replace("\n", "\n  "))


def loop(found: dict[str, Any]) -> str:
    """What a hot loop makes of the processor."""
    words = {True: ["vectorised"], False: ["not vectorised"], None: []}[found["vectorised"]]
    words += [f"mostly in {found['library']}"] * bool(found["library"])
    shares = " + ".join(f"{share:.0%}" for share in found["threads"][:4])
    more = " + ..." * (len(found["threads"]) > 4)
    threads = f"{len(found['threads'])} threads: {shares}{more}"
    return ", ".join([*words, "one thread" if found["balance"] is None else threads])


def bottlenecks(profile: dict[str, Any]) -> Iterator[str]:
    device = "simulated: not a device's time" if profile["simulated"] else profile["device"]
    overhead = "unknown" if profile["overhead"] is None else f"{profile['overhead']:+.0%}"
    work, start = duration(profile["steady_seconds"]), duration(profile["startup_seconds"])
    yield (
        f"\n{title(profile)} on {profile['backend']}: "
        f"{work} of work after {start} of start-up ({device}, profiler overhead {overhead})"
    )
    if rows := [*ranking(profile)]:
        kinds = profile["steady_kinds"].items()
        yield from rows
        yield indented(", ".join(f"{kind} {share:.0%}" for kind, share in kinds if share >= 0.005))
        yield from holders(profile)
    if any(profile["transfers"].values()):
        yield indented(traffic(profile["transfers"]))
    yield from kernels(profile["kernels"])
    for line in filter(None, [profile["conclusion"], *profile["notes"], profile["incomplete"]]):
        yield indented(line)


def kernels(found: list[dict[str, Any]]) -> Iterator[str]:
    cells = [["kernel", "launches", "global memory", "registers", "occupancy"]]
    for k in found:
        figures = f"{k['launches']:,}", size(k["global_bytes"]), str(k["registers"])
        cells.append([k["name"], *figures, f"{k['occupancy']:.0%}"])
    if found:
        yield indented(table(cells, right=range(1, 5)))
    for line in (line for k in found for line in k["uncoalesced"][:3]):
        yield indented(f"uncoalesced, {line['waste']:.1f}x {size(line['bytes'])}: {line['place']}")


def ranking(profile: dict[str, Any]) -> Iterator[str]:
    cells = [["share", "calls", "kind", "where"]]
    for row in profile["bottlenecks"][:_SHOWN_BOTTLENECKS]:
        if (share := row["steady_share"] or 0) >= 0.005:
            where = " > ".join(filter(None, [row["name"], row["kernel"], row["library"]]))
            cell = f"cell {row['cell']}, " if row["cell"] else ""
            where += f"  {cell}line {row['line']}" if row["line"] else ""
            calls = "-" if row["calls"] is None else f"{row['calls']:,}"
            cells.append([f"{share:.0%}", calls, row["kind"], where])
            cells += [["", "", "", f"  {line}"] for line in _inside(row) if share >= 0.1]
    if len(cells) > 1:
        yield indented(table(cells, right=range(2)))


def holders(profile: dict[str, Any]) -> Iterator[str]:
    """Only where a function's own time understates it."""
    shown = [one for one in profile["functions"][:_SHOWN_BOTTLENECKS] if one["share"] >= 0.05]
    if any(one["share"] - one["own_share"] >= 0.1 for one in shown):
        cells = [["under", "own", "at most", "function, with all that it calls"]]
        for one in shown:
            shares = f"{one['share']:.0%}", f"{one['own_share']:.0%}"
            cells.append([*shares, ratio(one["max_speedup"]), one["name"]])
        yield indented(table(cells, right=range(3)))


def changes(title: str, nodes: list[dict[str, Any]]) -> Iterator[str]:
    """The functions whose own time has moved the most, from a differential flame graph."""
    root = nodes[0]
    yield indented(f"{title}: {duration(root['before'])} of work is now {duration(root['after'])}")
    moved = differential.by_function(nodes)
    least = 0.05 * max(root["before"], root["after"])
    for name, (before, after) in list(moved.items())[:4]:
        if abs(after - before) >= least:
            way = "slower" if after > before else "faster"
            old, new = (duration(seconds) if seconds else "nothing" for seconds in (before, after))
            yield f"    {way}: {name}, from {old} to {new}"


def place_of(entry: dict[str, Any]) -> str:
    return place(entry["file"], entry.get("cell"), entry["line"])


def _inside(row: dict[str, Any]) -> Iterator[str]:
    if row["hot_loops"]:
        for line in row["hot_lines"][:3]:
            yield f"{line['share']:4.0%} of it at {place_of(line)}"
        for found in row["hot_loops"][:3]:
            yield f"{found['share']:4.0%} in the loop at {place_of(found)}: {loop(found)}"
