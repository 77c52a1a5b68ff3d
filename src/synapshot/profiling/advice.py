"""One next step for each bottleneck, and whether the run is worth more work."""

import contextlib
import json
import math
import shlex

from synapshot.devices.virtual.kernels import Usage
from synapshot.errors import UsageError
from synapshot.libraries.adapter import Counts
from synapshot.profiling.holders import Holders
from synapshot.profiling.passes import Job
from synapshot.profiling.ranking import IMPORTS, OUTSIDE, Bottleneck, is_port
from synapshot.project import packages
from synapshot.project.layout import place
from synapshot.project.ports import backends_of, port_path
from synapshot.snapshots import store

WORTHWHILE = 0.1  # removing a smaller share gains under 11%
_LONG = 0.1  # seconds. Less than this, after start-up, is no sign of what a long run would do.
_UNEVEN = 0.75
_BUS = 25  # a T4's memory is about so many times as fast as its bus
_BY_KIND = {
    "cast": "Create the data in the type that is needed, or convert it once, outside the loop.",
    "transfer": "Keep the arrays on the device between steps: port the loop that calls this.",
    "dispatch": "The calls are too short for their overhead: compile the loop that makes them.",
    "compile": "It is compiled again and again. Define it once, and pass arrays of one shape and "
    "type, not Python numbers.",
    "io": "Read, write and plot less often, in larger pieces, and outside the loop.",
    "other": "This is waiting, not computing. No port can shorten it.",
}


def next_step(row: Bottleneck, job: Job, holders: Holders | None = None) -> str:
    if row.name == IMPORTS:
        return "Paid once per run. Import heavy libraries only where they are used."
    if row.startup:
        return "Paid once per run. Numba's cache=True keeps what it compiles for the next."
    if row.unseen:
        return "It waits for work that was not sampled, such as another program's. Profile that."
    if row.kind != "compute":
        return _BY_KIND[row.kind]
    if row.name == OUTSIDE:
        return "A library's own threads do this work. Look at what you hand them."
    if _is_tuned(row):
        return (
            _in_kernel(row) or "Already fast. Gain more by doing less work or reading less memory."
        )
    if setting := package_setting(row, job):
        return setting
    if not row.unit:
        return "No function or top-level loop holds it. Move the hot lines into one."
    if row.ports and job.backend in row.ports:
        return "Its port ran the legacy code. Make the port do its own work."
    for unit in holders.callers(row) if holders else []:
        ports = [] if unit.startswith("refactored.") else backends_of(job.project, unit)
        if ports and job.backend not in ports:
            owner = "It" if unit == row.name else f"Its caller {unit}"
            return f"{owner} has a port. Time it: synapshot compare {job.target.as_typed}"
    drafting = f"Try `synapshot port {job.target.as_typed}`, or port it by hand."
    unit, file = row.unit, row.file
    if holders and row.to_port:
        unit, file = row.to_port, holders.by_name[row.to_port].file
    if store.cases(job.project.snapshots, unit):
        path = port_path(unit, "numba_cpu", file)
        return f"{drafting} Write a port of {unit} in {path}, then: synapshot check"
    record = f"synapshot record --unit {shlex.quote(unit)} {job.target.as_typed}"
    return f"{drafting} Snapshot {'it' if unit == row.name else unit}: {record}"


def package_setting(row: Bottleneck, job: Job) -> str | None:
    with contextlib.suppress(UsageError):
        packages.locate(name := (row.library or "").partition(":")[0].partition(".")[0])
        setting = f"packages = {json.dumps([*job.project.settings.packages, name])}"
        return (
            f"Its time is in {row.library}, of an installed package. To profile, record and port "
            f"that as your code, put {setting} under [tool.synapshot] in pyproject.toml."
        )
    return None


def _is_tuned(row: Bottleneck) -> bool:
    return bool(row.kernel) or is_port(row)


def _in_kernel(row: Bottleneck) -> str | None:
    """What a loop that takes a tenth of the work leaves unused."""
    for loop in row.hot_loops:
        if loop.share * (row.steady_share or 0) >= WORTHWHILE:
            where = f"The loop at {place(loop.file, loop.cell, loop.line)}"
            if loop.balance is not None and loop.balance < _UNEVEN:
                return (
                    f"{where} gives one thread {loop.threads[0]:.0%} of its work: share it evenly."
                )
            if loop.library == "libm":
                return f"{where} calls the maths library for each number: call it less often."
            if loop.vectorised is False:
                return (
                    f"{where} is not vectorised: look for a branch, a stride, or a sum or value "
                    "that each turn needs from the last."
                )
    return None


def conclude(
    rows: list[Bottleneck], holders: Holders | None = None, ended: bool = True
) -> tuple[bool, str]:
    """Whether to stop, and why. Stevenson and Fox stop when transfer or serial work is left."""
    steady = [row for row in rows if not row.startup]
    if (working := sum(row.seconds for row in steady)) < _LONG:
        return False, (
            f"Too short to judge: {working * 1000:.0f} ms of work follow the start-up. "
            "Profile a longer run."
        )
    fixable = [
        row
        for row in steady
        if row.kind in ("cast", "dispatch", "compile", "io")
        or (row.kind == "compute" and (not _is_tuned(row) or _in_kernel(row)))
    ]
    unseen = sum(row.seconds for row in steady if row.unseen) / working
    group = _largest_group(fixable)
    top = sum(row.seconds for row in group) / working
    if unseen >= max(WORTHWHILE, top):
        return False, (
            f"Not seen: {unseen:.0%} of the work is waiting for programs or threads that are not "
            "sampled. Profile each of those programs itself."
        )
    if top >= WORTHWHILE:
        return False, f"Next: {_headline(group[0], top, holders)}. {group[0].next_step}"
    if (spread := sum(row.seconds for row in fixable) / working) >= 0.5:
        return False, (
            f"Next: no one function stands out, but small ones add up to {spread:.0%} of the work. "
            "Port the loop that calls them, which the flame graph shows."
        )
    if not ended:
        return False, "Nothing stands out so far, but the rest of the run was not seen."
    return True, (
        f"Stop here: {1 - spread:.0%} of the work is transfer, ported code or waiting, and "
        f"nothing else takes {WORTHWHILE:.0%}."
    )


def _largest_group(rows: list[Bottleneck]) -> list[Bottleneck]:
    """Of the rows that one port would take away. A row with no unit to port stands alone."""
    groups: dict[str | int, list[Bottleneck]] = {}
    for number, row in enumerate(rows):
        key = row.to_port if row.to_port and not _is_tuned(row) else number
        groups.setdefault(key, []).append(row)
    return max(groups.values(), key=lambda own: sum(row.seconds for row in own), default=[])


def _headline(row: Bottleneck, share: float, holders: Holders | None) -> str:
    if _is_tuned(row) or not (holders and row.to_port):
        name = row.name + (f" > {row.kernel}" if row.kernel else "")
        return f"{name} ({row.kind}, {share:.0%} of the work)"
    holder = holders.by_name[row.to_port]
    if holder.name != row.name and holders.has_port(holder.name):  # which the next step names
        return f"{row.name} ({row.kind}, {row.steady_share or 0:.0%} of the work)"
    calls = "" if holder.share - holder.own_share < 0.01 else ", with what it calls"
    bound = math.ceil(holder.max_speedup * 10) / 10
    return (
        f"{holder.name} ({row.kind}, {holder.share:.0%} of the work{calls}). "
        f"Porting it can make the whole run at most {bound:,.1f}x faster"
    )


def on_virtual_gpu(kernels: list[Usage], counts: Counts) -> tuple[bool, str]:
    """Its time says nothing of a card's, so this goes by the bytes that a card would move."""
    lines = [line for kernel in kernels for line in kernel.uncoalesced]
    total = sum(k.global_bytes for k in kernels) + sum(line.wasted for line in lines)
    worst = max(lines, key=lambda line: line.wasted, default=None)
    if worst and worst.wasted > WORTHWHILE * total:
        return False, (
            f"Next: uncoalesced access moves {worst.waste:.1f} times the bytes that it needs, at "
            f"{worst.place}. Give neighbouring threads neighbouring elements."
        )
    if _BUS * counts.moved > total:
        return False, f"Next: transfers would outlast the kernels. {_BY_KIND['transfer']}"
    return False, "The kernels' accesses are coalesced. Only a real GPU can show what is left."
