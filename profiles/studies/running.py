"""Running commands for the studies, and writing their tables."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from synapshot.project.finding import find_project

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


def footer(study: str, machine: dict[str, Any]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    return (
        f"Written by `python -m profiles {study}` on: {machine['processor']}, {machine['cores']} "
        f"cores, {'with a' if machine['gpu'] else 'no'} GPU, "
        f"{machine['bandwidth_bytes_per_second'] / 1e9:.0f} GB/s of memory bandwidth; {versions}."
    )
