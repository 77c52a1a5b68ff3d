"""`synapshot compare` on every workload, beside the speed-ups that the project aims for."""

import functools
from collections.abc import Iterator
from typing import Any

from profiles.studies.running import PROJECT, results, table
from synapshot.report.units import duration, ratio, size

# For each workload and size: the backend, its rival, and the least ratio between them.
TARGETS: dict[tuple[str, int], list[tuple[str, str, int]]] = {
    **{
        (workload, cells): [("numba_cpu", "legacy", numba), ("tf_xla", "legacy", xla)]
        for workload, cells, numba, xla in [
            ("hippocampus", 86, 12, 3),
            ("hippocampus", 1000, 20, 4),
            ("hippocampus", 4000, 60, 10),
            ("hippocampus", 20000, 100, 23),
            ("hippocampus-padded", 20000, 40, 23),
            ("basal-ganglia", 128, 200, 50),
        ]
    },
    **{
        (workload, width): [("numba_cpu", "scipy_sparse", 15), ("tf_xla", "legacy", 5)]
        for workload in ("lissom", "lissom-late")
        for width in (48, 96)
    },
    ("hippocampus-sparse", 320000): [("numba_cpu", "scipy_sparse", 10)],
}
_KEPT = "workload size backend seconds first_call_seconds speedup peak_bytes verdict spread steps"


def compared(workload: str, at: int) -> list[dict[str, Any]]:
    rows = results(f"synapshot compare {workload} --size {at} --json JSON")["rows"]
    return [{key: row[key] for key in _KEPT.split()} for row in rows]


PARTS = {
    f"{name}-{at}": functools.partial(compared, name, at)
    for name, workload in PROJECT.settings.workloads.items()
    for at in workload.sizes + workload.large_sizes
}


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Timings"
    yield (
        "Every ratio is from one run of `synapshot compare WORKLOAD --size N`, and every port was "
        "verified against the legacy code at that size. "
        "[The command reference](../docs/commands.md#compare) gives the method. The machine is "
        "shared, so a ratio moves by a fifth between runs, and by up to a half where a call takes "
        "only milliseconds."
    )
    yield "## Targets"
    rows = []
    for (workload, at), targets in TARGETS.items():
        seconds = {row["backend"]: row["seconds"] for row in data[f"{workload}-{at}"]}
        for backend, rival, least in targets:
            found = seconds[rival] / seconds[backend]
            shown = ratio(found) + ("" if found >= least else " **missed**")
            rows.append([workload, at, f"`{backend}`", f"`{rival}`", f"{least}x", shown])
    yield table("Workload | Size | Backend | Against | Target | Measured", rows)
    yield (
        "The gain over SciPy is least where the least work can be skipped. Early in training, up "
        "to 40% of LISSOM's units would fire without inhibition, and each pass of settling reads "
        "their float64 weights. Every step of the sparse CA3 streams all of its input weights."
    )
    yield "## Every run"
    yield (
        "A step is a learning step, a presentation or a frame. The first call includes XLA's "
        "compilation, or loading Numba's from its cache. A rival with no spread was timed once."
    )
    for name in PROJECT.settings.workloads:
        yield f"### {name}"
        yield table(
            "Size | Steps | Backend | Per step | Spread | First "
            "call | Speed-up | Peak memory | Check",
            (
                [
                    *(row["size"], row["steps"], f"`{row['backend']}`"),
                    duration(row["seconds"] / row["steps"]),
                    "-" if row["spread"] is None else f"{row['spread']:.0%}",
                    *(duration(row["first_call_seconds"]), ratio(row["speedup"])),
                    *(size(row["peak_bytes"]), row["verdict"]),
                ]
                for part in PARTS
                for row in data[part]
                if row["workload"] == name
            ),
        )
