"""What `compare` reports, beside a stopwatch in runs that have no harness in them."""

import functools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from profiles.studies.misleading import PROGRAMS, Program
from profiles.studies.running import PROJECT, stored, table
from synapshot.report.units import ratio

_RUNS = 3
_CLOCK = Path(__file__).with_name("plain_clock.py")
WORKLOADS = {  # the parts of the timings, and their units
    "hippocampus-86": "hippocampus.learning:learn",
    "lissom-long-48": "lissom.learning:train",
    "cog-long-24": "cog.network:run",
    "basal-ganglia-long-128": "basal_ganglia.network:run",
    "basal-ganglia-one-to-one-128": "basal_ganglia.network:run",
}


def clocked(folder: Path, unit: str, port: str, row: dict[str, Any], start: str) -> list[float]:
    """Seconds in the unit, and in the whole process."""
    calls = str(row["calls_timed"] * row["cut_short"])
    with tempfile.NamedTemporaryFile("r") as result:
        words = [sys.executable, str(_CLOCK), result.name, unit, port, calls, start]
        began = time.perf_counter()
        subprocess.run([*words, *row["command"][1:]], cwd=folder, check=True, capture_output=True)
        return [float(result.read()), time.perf_counter() - began]


def beside(folder: Path, unit: str, port: str, legacy: Any, row: Any) -> dict[str, Any]:
    """Legacy code has nothing to warm up, so one run of it serves for both figures."""
    ways = (("-", "cold"), (port, "warm"), (port, "cold"))
    few = 1 if legacy["seconds"] > 20 else _RUNS
    runs = [
        [clocked(folder, unit, name, row, start) for _ in range(few if name == "-" else _RUNS)]
        for name, start in ways
    ]
    found = {
        "compare": [row["speedup"], (row["spread"] or 0) + (legacy["spread"] or 0)],
        "compare_whole": row["whole_run_speedup"],
        "clock_whole": median(run[1] for run in runs[0]) / median(run[1] for run in runs[2]),
    }
    slow, fast = ([run[0] for run in own] for own in runs[:2])
    spread = sum((max(own) - min(own)) / median(own) for own in (slow, fast))
    return found | {"clock": [median(slow) / median(fast), spread]}


def program(given: Program) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        (port := Path(name, "refactored/fast/model.py")).parent.mkdir(parents=True)
        port.write_text(given.port)
        settings = "[tool.synapshot.backends.fast]\nreturns_tensors = true"
        files = {"main.py": given.main, "model.py": given.model, "pyproject.toml": settings}
        for file, text in files.items():
            Path(name, file).write_text(text)
        unit = f"model:{given.unit}"
        for line in (f"record --unit {unit}", f"compare --repeats {_RUNS} --json rows.json"):
            words = [sys.executable, "-m", "synapshot", *line.split(), "--", "-m", "main"]
            subprocess.run(words, cwd=name, check=True)
        rows = json.loads(Path(name, "rows.json").read_bytes())["rows"]
        return beside(Path(name), unit, f"refactored.fast.{unit}", *rows)


def workload(part: str, unit: str) -> dict[str, Any]:
    legacy, row = stored("timings")[part][:2]
    return beside(PROJECT.root, f"legacy.{unit}", f"refactored.numba_cpu.{unit}", legacy, row)


PARTS: dict[str, Any] = {
    **{name: functools.partial(program, given) for name, given in PROGRAMS.items()},
    **{part: functools.partial(workload, part, unit) for part, unit in WORKLOADS.items()},
}
LARGE = set(WORKLOADS)  # the page is written without these, and says so


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# Against a plain clock"
    yield (
        "The clock is `studies/plain_clock.py`: plain Python with a stopwatch on the unit, after "
        f"one call to warm the port up. It gives the median of {_RUNS} runs, and of one where the "
        "legacy code takes over 20 s. In brackets are the spreads of both sides, added. The "
        "workloads are on `numba_cpu`, and `compare`'s figures for them are [those of the "
        "timings](timings.md), taken in other runs."
    )
    yield table(
        "Program | `compare` | Clock | Gap | Whole run, `compare` | Whole run, clock",
        (
            [
                name,
                *(f"{ratio(gain)} ({spread:.0%})" for gain, spread in (ours, plain)),
                f"{ours[0] / plain[0] - 1:+.0%}",
                *(ratio(data[name][key]) for key in ("compare_whole", "clock_whole")),
            ]
            for name in PARTS
            if name in data
            for ours, plain in [(data[name]["compare"], data[name]["clock"])]
        ),
    )
    if missing := [f"`{part}`" for part in PARTS if part not in data]:
        yield f"Not measured here: {', '.join(missing)}."
