"""What `synapshot run` and `port` make of programs in many styles, and of the three models."""

import ast
import functools
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from profiles.studies import long_runs
from profiles.studies.running import FOLDER, PROJECT, stored, table
from synapshot.report.units import duration, ratio

_KEPT = ("speedup", "spread", "whole_run_speedup", "run_seconds", "lower_bound", "verdict")
MODELS = {"hippocampus": 86, "lissom": 48, "cog": 24, "basal-ganglia": 128}


def ported(folder: str, *target: str) -> dict[str, Any]:
    words = [
        sys.executable,
        "-m",
        "synapshot",
        "port",
        "--backend",
        "drafted",
        "--json",
        "out.json",
    ]
    subprocess.run([*words, *target], cwd=folder, check=False)
    found = json.loads(Path(folder, "out.json").read_bytes())
    return {
        "seconds": found["seconds"],
        "units": [
            {key: unit[key] for key in ("unit", "status", "style")} for unit in found["units"]
        ],
        "rows": [{key: row[key] for key in _KEPT} for row in found["rows"]],
    }


def with_njit(folder: str, path: Path) -> str:
    """What comes of putting `@njit` on each function and method but the constructors."""
    tree = ast.parse(path.read_text())
    functions = [n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef) and n.name[:2] != "__"]
    for function in functions:
        function.decorator_list.append(ast.parse("numba.njit(cache=True)", mode="eval").body)
    if not functions:
        return "no function to put it on"
    Path(folder, "jitted.py").write_text(f"import numba\n{ast.unparse(tree)}")
    runs = []
    for name in ("jitted.py", "jitted.py", path.name):
        began = time.perf_counter()
        done = subprocess.run([sys.executable, name], cwd=folder, capture_output=True, check=False)
        if done.returncode:
            return "does not compile"
        runs.append((time.perf_counter() - began, done.stdout))
    same = "same output" if runs[1][1] == runs[2][1] else "other output"
    return f"{ratio(runs[2][0] / runs[1][0])} whole run, {same}"


def program(path: Path) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(path, folder)
        return ported(folder, "--", path.name) | {"njit": with_njit(folder, path)}


def model(workload: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(PROJECT.root / "legacy", Path(folder, "legacy"))
        shutil.copy(PROJECT.root / "pyproject.toml", folder)
        return ported(folder, workload)


PROGRAMS = {path.stem: path for path in sorted((FOLDER / "programs").glob("*.py"))}
PARTS: dict[str, Any] = {
    **{name: functools.partial(program, path) for name, path in PROGRAMS.items()},
    **{name: functools.partial(model, name) for name in MODELS},
    **long_runs.PARTS,
}


def _gains(rows: list[dict[str, Any]]) -> list[str]:
    if not rows:
        return ["-", "-"]
    spread = "" if rows[1]["spread"] is None else f" ({rows[1]['spread']:.0%})"
    gain = "≥ " * rows[1]["lower_bound"] + ratio(rows[1]["speedup"]) + spread
    return [gain, ratio(rows[1]["whole_run_speedup"])]


def _units(part: dict[str, Any]) -> str:
    each = (
        (unit["unit"].partition(":")[2], unit["style"] or unit["status"]) for unit in part["units"]
    )
    return "; ".join(f"`{name}`: {what}" for name, what in each)


def page(data: dict[str, Any]) -> Iterator[str]:
    gains = [data[name]["rows"][1]["speedup"] if data[name]["rows"] else 1 for name in PROGRAMS]
    yield "# Drafted ports"
    yield from long_runs.section(data)
    yield "## `synapshot port`"
    yield (
        "Each row is one `synapshot port`, unaided, with empty caches. Its figures are those of "
        "[`compare`](../docs/timing.md), with the port's spread in brackets where the program was "
        "timed three times. Loading Numba takes a third of a second or more, so the whole run of a "
        "program this short gains far less than its loops do."
    )
    yield "### Programs in `programs/`"
    yield (
        f"{sum(gain >= 5 for gain in gains)} of {len(gains)} gain 5x or more, and the median is "
        f"{ratio(median(gains))}. The last column puts `@njit` on every function instead."
    )
    yield table(
        "Program | Kept | Legacy run | Speed-up | Whole run | Check | Time to draft | With `@njit`",
        (
            [
                f"[{name}](programs/{name}.py)",
                _units(part),
                duration(rows[0]["run_seconds"] if rows else None),
                *_gains(rows),
                rows[1]["verdict"] if rows else "-",
                duration(part["seconds"]),
                part["njit"],
            ]
            for name in PROGRAMS
            for part, rows in [(data[name], data[name]["rows"])]
        ),
    )
    yield "### The three models"
    yield (
        "Their legacy code is already one NumPy call per equation, on large arrays. A draft does "
        "the same arithmetic, where the tuned ports change the algebra and skip work. The tuned "
        "figures are those of [the timings](timings.md)."
    )
    yield table(
        "Workload | Outcome | Drafted | Whole run | Tuned `numba_cpu` | Whole run | Time to draft",
        (
            [
                f"{name} at {size}",
                _units(data[name]),
                *_gains(data[name]["rows"]),
                *_gains(stored("timings")[f"{name}-{size}"]),
                duration(data[name]["seconds"]),
            ]
            for name, size in MODELS.items()
        ),
    )
