"""Running commands for the studies, and writing their tables."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest import mock

from synapshot.project.finding import find_project
from synapshot.timing import machine

FOLDER = Path(__file__).parents[1]
PROJECT = find_project(FOLDER)
PICTURES = FOLDER / "pictures"


def results(command: str, before: Iterable[str] = (), env: dict[str, str] | None = None) -> Any:
    """What `python -m COMMAND` writes to the file JSON, with the peak memory of its processes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.json")
        words = [str(path) if word == "JSON" else word for word in command.split()]
        process = subprocess.Popen(
            [*before, sys.executable, "-m", *words], cwd=PROJECT.root, env=os.environ | (env or {})
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"failed: python -m {command}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return {"peak_bytes": peak} | json.loads(path.read_bytes())


def ported(program: str) -> Any:
    return results(f"synapshot run --backend numba_cpu -- -m legacy.{program} --json JSON")


def over_seeds(measure: Callable[[int], Sequence[Any]], seeds: int) -> list[list[Any]]:
    """Each thing that is measured, for every seed. The seeds share the cores, a thread each."""
    alone = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with mock.patch.dict(os.environ, alone), get_context("spawn").Pool(machine.cores()) as pool:
        return [list(column) for column in zip(*pool.map(measure, range(seeds), 1), strict=True)]


def spread(values: Sequence[float], form: str) -> str:
    """The mean, with the least and the greatest."""
    return f"{statistics.fmean(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def stored(study: str) -> dict[str, Any]:
    path = FOLDER / "data" / f"{study}.json"
    return json.loads(path.read_bytes()) if path.exists() else {}


def rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def table(head: str, rows: Iterable[Iterable[Any]]) -> str:
    names = head.split(" | ")
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join(
        "| " + " | ".join(f"{c:,}" if type(c) is int else str(c) for c in line) + " |"
        for line in lines
    )


def footer(study: str, on: dict[str, Any]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in on["versions"].items())
    return (
        f"Written by `python -m profiles {study}` on: {on['processor']}, {on['cores']} "
        f"cores, {'with a' if on['gpu'] else 'no'} GPU, "
        f"{on['bandwidth_bytes_per_second'] / 1e9:.0f} GB/s of memory bandwidth; {versions}."
    )
