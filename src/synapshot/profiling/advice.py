"""One next step for each bottleneck, and whether the run is worth more work."""

import shlex

from synapshot.profiling.passes import Job
from synapshot.profiling.ranking import IMPORTS, Bottleneck, is_port
from synapshot.project.ports import backends_of, port_path

WORTHWHILE = 0.1  # removing a smaller share gains under 11%
_LONG = 0.5  # seconds. Less than this, after start-up, is no sign of what a long run would do.
_BY_KIND = {
    "cast": "Create the data in the type that is needed, or convert it once, outside the loop.",
    "transfer": "Keep the arrays on the device between steps: port the loop that calls this.",
    "dispatch": "The calls are too short for their overhead: compile the loop that makes them.",
    "compile": "Compile once: use Numba's cache=True, or give tf.function fixed shapes and types.",
    "io": "Read and write less often, in larger pieces, and outside the loop.",
    "other": "This is waiting, not computing. No port can shorten it.",
}


def next_step(row: Bottleneck, job: Job, callers: list[str]) -> str:
    if row.name == IMPORTS:
        return "Paid once per run. Import heavy libraries only where they are used."
    if row.kind != "compute":
        return _BY_KIND[row.kind]
    if is_port(row):
        return "Already ported. Gain more only by doing less work or reading less memory."
    if row.name.endswith("<module>"):
        return "Top-level code cannot be a unit. Move the hot lines into a function."
    if row.ports and job.backend in row.ports:
        return "Its port ran the legacy code. Make the port do its own work."
    for unit in callers:
        ports = [] if unit.startswith("refactored.") else backends_of(job.project, unit)
        if ports and job.backend not in ports:
            owner = "It" if unit == row.name else f"Its caller {unit}"
            return f"{owner} has a port. Time it: synapshot compare {job.target.as_typed}"
    if row.snapshots:
        return f"Write a port in {port_path(row.name, 'numba_cpu')}, then: synapshot check"
    return f"Snapshot it: synapshot record --unit {shlex.quote(row.name)} {job.target.as_typed}"


def conclude(rows: list[Bottleneck]) -> tuple[bool, str]:
    """Whether to stop, and why. Stevenson and Fox stop when transfer or serial work is left."""
    fixable = [
        row
        for row in rows
        if row.kind in ("cast", "dispatch", "compile")
        or (row.kind == "compute" and not is_port(row))
    ]
    if fixable and fixable[0].share >= WORTHWHILE:
        top = fixable[0]
        return False, f"Next: {top.name} ({top.kind}, {top.share:.0%} of the run). {top.next_step}"
    working = sum(row.seconds for row in rows if row.name != IMPORTS)
    if fixable and (top := fixable[0]).seconds >= max(_LONG, working / 3):
        share = f"{top.seconds / working:.0%} of the time after start-up"
        return False, f"Next: {top.name} ({top.kind}, {share}). {top.next_step}"
    spread = sum(row.share for row in fixable)
    if spread >= 0.5:
        return False, (
            f"Next: no one function stands out, but small ones add up to {spread:.0%} of the run. "
            "Port the loop that calls them, which the flame graph shows."
        )
    return True, (
        f"Stop here: {1 - spread:.0%} of the run is transfer, ported code or serial work such as "
        f"start-up, and nothing else takes {WORTHWHILE:.0%}."
    )
