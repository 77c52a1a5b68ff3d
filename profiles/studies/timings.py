"""`synapshot compare` on every workload."""

import functools
from collections.abc import Iterator
from typing import Any

from profiles.studies.running import PROJECT, results, table
from synapshot.report.units import duration, ratio, size

_KEPT = """workload size backend seconds speedup spread startup_seconds whole_run_speedup peak_bytes
verdict steps calls_timed cut_short lower_bound command"""


def compared(workload: str, at: int) -> list[dict[str, Any]]:
    budget = 100 if workload == "basal-ganglia-long" else 40  # for at least three of its calls
    rows = results(f"synapshot compare {workload} --size {at} --budget {budget} --json JSON")[
        "rows"
    ]
    return [{key: row[key] for key in _KEPT.split()} for row in rows]


_TIMED = {
    name: workload
    for name, workload in PROJECT.settings.workloads.items()
    if name != "gpu-small" and not name.endswith("-result")  # a simulation, and the pinned runs
}
PARTS = {
    f"{name}-{at}": functools.partial(compared, name, at)
    for name, workload in _TIMED.items()
    for at in (*workload.sizes, *workload.large_sizes)
}
LARGE = {  # the page is written without these, and says so
    f"{name}-{at}" for name, workload in _TIMED.items() for at in workload.large_sizes
}


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Timings"
    yield (
        "Each size is one run of `synapshot compare WORKLOAD --size N`, and every port "
        "was verified against the legacy code at that size. [The manual](../docs/timing.md) gives "
        "the method. The machine is shared, so a ratio moves by a fifth between runs."
    )
    yield (
        "A step is a learning step, a presentation or a frame. Start-up is importing the port's "
        "library, and XLA's compilation or loading Numba's from its cache. A backend with no "
        "spread was timed once. A speed-up marked ≥ is from one short call, whose own set-up "
        "counts as work: the `-long` workloads are free of that."
    )
    if any("as_typed" not in rows[0] for part, rows in data.items() if part in PARTS):
        yield (
            "Some whole runs here leave out loading synapshot, on both sides. `synapshot run` "
            "adds [some tens of milliseconds](harness.md) to those."
        )
    yield (
        "These workloads start from new weights, where the ports can skip least. "
        "[Speed where the models work](speed.md) has whole epochs and whole lives."
    )
    if missing := [f"`{part}`" for part in PARTS if part not in data]:
        yield f"Not measured here: {', '.join(missing)}. `tox -e figures -- timings:NAME` adds one."
    rows = [row for part in PARTS for row in data.get(part, ())]
    for name in dict.fromkeys(row["workload"] for row in rows):
        yield f"## {name}"
        yield table(
            "Size | Timed | Backend | In units | Spread | Speed-up | Start-up | Whole run | "
            "Peak memory | Check",
            (_cells(row) for row in rows if row["workload"] == name),
        )


def _cells(row: dict[str, Any]) -> list[Any]:
    calls = f"first {row['calls_timed']:,} call{'s' * (row['calls_timed'] > 1)}"
    return [
        row["size"],
        calls if row["cut_short"] else f"{row['steps']:,} steps",
        f"`{row['backend']}`",
        duration(row["seconds"]),
        "-" if row["spread"] is None else f"{row['spread']:.0%}",
        "≥ " * row["lower_bound"] + ratio(row["speedup"]),
        duration(row["startup_seconds"] or None),
        ratio(row["whole_run_speedup"]),
        size(row["peak_bytes"]),
        row["verdict"],
    ]
