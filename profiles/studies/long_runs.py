"""A first and a second `synapshot run` beside `python`, by a plain clock, for the drafting page."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from profiles.studies.running import FOLDER, table
from synapshot.report.units import duration, ratio

# One count in each program, and the same thirty times as large.
LONGER = {
    "boltzmann": ("sample(5000)", "sample(150_000)"),
    "conductance": ("duration=100,", "duration=3000,"),
    "decision": ("2.0], 2000)", "2.0], 60_000)"),
    "field": ("in range(30):", "in range(900):"),
    "hopfield": ("cue, 300)", "cue, 9000)"),
    "kohonen": ("data, 2000,", "data, 60_000,"),
    "plasticity": ("second in range(3):", "second in range(90):"),
    "rate": ("30, 100_000,", "30, 3_000_000,"),
    "reinforcement": ("policy), 1500)", "policy), 45_000)"),
    "reservoir": ("arange(30_000,", "arange(900_000,"),
    "spiking": ("_ in range(4):", "_ in range(120):"),
}
# A kernel can do nothing for it, which takes a helper to find out.
HOPELESS = """import decimal
third = decimal.Decimal(1) / 3
for turn in range(3_000_000):
    with decimal.localcontext():
        third.exp()
"""


def three_runs(text: str, cores: int | None = None) -> dict[str, Any]:
    ours = [sys.executable, "-m", "synapshot", "run", "--"]
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    seconds, printed = [], set()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(text)
        for start in ([sys.executable], ours, ours):
            began = time.perf_counter()
            done = subprocess.run(
                [*start, "model.py"],
                cwd=folder,
                capture_output=True,
                check=True,
                preexec_fn=functools.partial(os.sched_setaffinity, 0, allowed),
            )
            seconds.append(time.perf_counter() - began)
            printed.add(done.stdout)
    return {"seconds": seconds, "is_same": len(printed) == 1, "cores": len(allowed)}


def lengthened(name: str) -> dict[str, Any]:
    text, (old, new) = (FOLDER / "programs" / f"{name}.py").read_text(), LONGER[name]
    assert text.count(old) == 1, name
    return three_runs(text.replace(old, new))


PARTS: dict[str, Any] = {
    **{f"run-{name}": functools.partial(lengthened, name) for name in LONGER},
    "run-hopeless": functools.partial(three_runs, HOPELESS),
    "run-hopeless-alone": functools.partial(three_runs, HOPELESS, 1),
}


def section(data: dict[str, Any]) -> Iterator[str]:
    runs = {name: data[f"run-{name}"] for name in LONGER}
    first, second = (
        sorted(run["seconds"][0] / run["seconds"][number] for run in runs.values())
        for number in (1, 2)
    )
    yield "## `synapshot run`, the first time and the second"
    yield (
        "These are the programs in `programs/`, each with one count made thirty times as large. "
        "Each command ran once, and was timed from outside. The first run starts with an empty "
        f"cache. It gains {ratio(first[0])} to {ratio(first[-1])}, with a median of "
        f"{ratio(median(first))}. The second gains {ratio(second[0])} to {ratio(second[-1])}, "
        f"with a median of {ratio(median(second))}."
    )
    yield table(
        "Program | `python` | First run | Gain | Second run | Gain | Printed",
        (
            [
                f"[{name}](programs/{name}.py)",
                duration(plain := run["seconds"][0]),
                *(text for s in run["seconds"][1:] for text in (duration(s), ratio(plain / s))),
                "the same" if run["is_same"] else "differs",
            ]
            for name, run in runs.items()
        ),
    )
    yield "Where drafting cannot pay, as in a loop of `decimal` arithmetic:"
    yield table(
        "Cores | `python` | First run | Second run",
        (
            [str(run["cores"]), *map(duration, run["seconds"])]
            for run in (data["run-hopeless"], data["run-hopeless-alone"])
        ),
    )
