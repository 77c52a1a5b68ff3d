"""A rat-sized CA3, and models across MPI ranks."""

import functools
from collections.abc import Iterator
from typing import Any

from profiles.studies.running import ported, results, table
from synapshot.processes.ranks import launcher
from synapshot.report.units import duration, ratio, size

CELLS, FAN_IN, STEPS, TRACKED = (32_000, 100_000, 320_000), 1000, 192, 48
JOBS = {
    "LISSOM, 96x96": "lissom --size 96 --presentations 300 --no-maps",
    "Sparse CA3, 100,000 cells": (
        "hippocampus --cells 100000 --fan-in 1000 --steps 96 "
        "--epochs 3 --test-steps 4 --no-subiculum"
    ),
}
_HUMAN = 2_000_000


def sparse(cells: int) -> Any:
    walks = f"--epochs 1 --steps {STEPS} --test-steps {TRACKED} --no-subiculum"
    return ported(f"hippocampus --cells {cells} --fan-in {FAN_IN} {walks}")


def on_ranks(job: str) -> list[dict[str, Any]]:
    runs = [results(f"refactored.mpi.{job} --json JSON", *launcher(ranks)) for ranks in (1, 2)]
    return [{key: value for key, value in run.items() if key != "activity"} for run in runs]


PARTS: dict[str, Any] = {
    **{str(cells): functools.partial(sparse, cells) for cells in CELLS},
    **{job.split()[0]: functools.partial(on_ranks, job) for job in JOBS.values()},
}


def step_bytes(cells: int) -> float:
    """A learning step reads the 608 coarse weights of every cell, and writes three in four back.

    Every other step also reads the 12 bytes of a twentieth of the synapses twice, and writes 8.
    """
    return cells * (608 * 2 * 1.75 + FAN_IN / 20 * (12 + 12 + 8) / 2)


def page(data: dict[str, Any]) -> Iterator[str]:
    bandwidth = data["machine"]["bandwidth_bytes_per_second"]
    yield "# Biological scale"
    yield "## A sparse CA3 on `numba_cpu`"
    yield (
        f"`--fan-in {FAN_IN}` in float64, for {STEPS} learning steps and {TRACKED} tracking steps, "
        "with each call's set-up included. The theta rhythm is 10 steps a second. The bandwidth is "
        "the bytes that a learning step must move, counted from its arrays, over its time."
    )
    rows = []
    for cells in CELLS:
        run = data[str(cells)]
        step, synapses = run["learning_seconds"] / STEPS, cells * (FAN_IN + 587)
        rows.append(
            [
                *(cells, f"{1 / step:.1f}", f"{TRACKED / run['tracking_seconds']:.1f}"),
                *(f"{step / synapses * 1e9:.2f}", size(run["peak_bytes"])),
                *(
                    f"{run['peak_bytes'] / synapses:.1f}",
                    f"{step_bytes(cells) / step / bandwidth:.0%}",
                ),
            ]
        )
    yield table(
        "Cells | Learning steps/s | Tracking steps/s | Learning ns/synapse "
        "| Peak memory | Bytes/synapse | Bandwidth",
        rows,
    )
    yield "[Timings](timings.md) has SciPy's speed, and [navigation](navigation.md) the accuracy."
    yield "## Across MPI ranks"
    yield "One thread a rank, on one machine."
    rows = []
    for name, job in JOBS.items():
        runs = data[job.split()[0]]
        steps = [
            r["training_seconds"] / 300 if "lissom" in job else min(r["epoch_seconds"]) / 96
            for r in runs
        ]
        rows += [
            [
                name,
                r["ranks"],
                duration(step),
                ratio(steps[0] / step),
                size(r["weight_bytes"]),
                size(r["peak_bytes"]),
                size(r["sent_bytes_per_step"]) if r["ranks"] > 1 else "-",
            ]
            for r, step in zip(runs, steps, strict=True)
        ]
    yield table(
        "Model | Ranks | Step | Speed-up | Weights a rank | Peak "
        "memory a rank | Sent by a rank each step",
        rows,
    )
    ca3, rat = data["hippocampus"][1], data[str(CELLS[-1])]
    yield (
        "A learning step of the CA3 sends only sums over its inputs, whatever its size. A tracking "
        "step also shares one byte for each cell: "
        f"{size(ca3['sent_bytes_per_tracking_step'])} a rank here."
    )
    factor = _HUMAN / CELLS[-1]
    yield "## A human CA3: a projection, not a measurement"
    yield (
        f"Scaled in proportion from {CELLS[-1]:,} cells, "
        f"{_HUMAN:,} cells with the same fan-in would "
        f"need {size(rat['peak_bytes'] * factor)} in all. Learning at 10 steps a second would take "
        f"about {rat['learning_seconds'] / STEPS * factor * 10:.0f} "
        "machines like this one, if the network cost "
        "nothing. Each rank would send "
        f"{size(ca3['sent_bytes_per_step'])} a learning step, and receive "
        f"{size(_HUMAN)} a tracking step."
    )
