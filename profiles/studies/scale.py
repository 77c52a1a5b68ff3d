"""A rat-sized CA3, and models across MPI ranks."""

import functools
from collections.abc import Iterator
from typing import Any

from profiles.studies.running import PROJECT, ported, results, table
from synapshot.processes.ranks import launcher
from synapshot.report.units import duration, ratio, size

RAT, FAN_IN, EPOCHS, STEPS = 320_000, 1000, 3, 3000
SAVED = PROJECT.scratch("figures") / "rat.npz"  # which the study of speed uses up
JOBS = {
    "LISSOM, 96x96": "lissom --size 96 --presentations 300 --no-maps",
    "Sparse CA3, 100,000 cells": (
        "hippocampus --cells 100000 --fan-in 1000 --steps 96 "
        "--epochs 3 --test-steps 4 --no-subiculum"
    ),
}
_HUMAN = 2_000_000


def rat() -> dict[str, Any]:
    SAVED.parent.mkdir(parents=True, exist_ok=True)
    saved, new = SAVED.relative_to(PROJECT.root), f"--cells {RAT} --fan-in {FAN_IN}"
    trained = ported(f"hippocampus {new} --epochs {EPOCHS} --save {saved}")
    return {"trained": trained, "together": ported(f"hippocampus --load {saved} --keep-learning")}


def on_ranks(job: str) -> list[dict[str, Any]]:
    runs = [results(f"refactored.mpi.{job} --json JSON", *launcher(ranks)) for ranks in (1, 2)]
    return [{key: value for key, value in run.items() if key != "activity"} for run in runs]


PARTS: dict[str, Any] = {
    "rat": rat,
    **{job.split()[0]: functools.partial(on_ranks, job) for job in JOBS.values()},
}


def page(data: dict[str, Any]) -> Iterator[str]:
    trained, together = data["rat"]["trained"], data["rat"]["together"]
    yield "# Biological scale"
    yield "## A rat-sized CA3 on `numba_cpu`"
    yield (
        f"`--cells {RAT} --fan-in {FAN_IN} --epochs {EPOCHS}`, in float64 and with seed 0. It is "
        f"trained with a teacher, and then tracks a new walk of {STEPS:,} steps: once with its "
        "weights fixed, and once learning at every step, from its own idea of its place. The theta "
        "rhythm is 10 steps a second."
    )
    rows: list[list[Any]] = [
        [doing, steps, f"{steps / run[key]:.0f}", lost, size(run["peak_bytes"])]
        for doing, run, steps, key, lost in (
            ("Training", trained, EPOCHS * STEPS, "learning_seconds", "-"),
            ("Tracking", trained, STEPS, "test_walk_seconds", f"{trained['lost_fraction']:.1%}"),
            (
                "Both, `--keep-learning`",
                together,
                STEPS,
                "test_walk_seconds",
                f"{together['lost_fraction']:.1%}",
            ),
        )
    ]
    yield table("Work | Steps | Steps a second | Lost | Peak memory of the run", rows)
    yield "[Speed](speed.md) has the rivals, and [navigation](navigation.md) the smaller sizes."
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
    ca3 = data["hippocampus"][1]
    yield (
        "A learning step of the CA3 sends only sums over its inputs, whatever its size. A tracking "
        "step also shares one byte for each cell: "
        f"{size(ca3['sent_bytes_per_tracking_step'])} a rank here."
    )
    factor = _HUMAN / RAT
    yield "## A human CA3: a projection, not a measurement"
    yield (
        f"Scaled in proportion from {RAT:,} cells, "
        f"{_HUMAN:,} cells with the same fan-in would "
        f"need {size(trained['peak_bytes'] * factor)} in all. One machine like this one, with that "
        f"memory, would learn and track at {STEPS / together['test_walk_seconds'] / factor:.0f} "
        "steps a second. Split over ranks, each would send "
        f"{size(ca3['sent_bytes_per_step'])} a learning step, and receive "
        f"{size(_HUMAN)} a tracking step."
    )
