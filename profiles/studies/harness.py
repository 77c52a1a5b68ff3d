"""What the harness itself costs."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from profiles.studies.running import table
from synapshot.checking import replay
from synapshot.checking.runner import Checker
from synapshot.project.layout import LEGACY, Project
from synapshot.report.units import duration, size
from synapshot.snapshots import store

# The twin is the same function, not recorded. They take turns, so both meet the same noise.
_SCRIPT = """
import sys, time, numpy as np
width, rounds = map(int, sys.argv[1:])
def unit(w, x):
    if x[0] > 2: w -= x
    for _ in range(rounds): w += 1e-6 * np.tanh(w @ x)
def twin(w, x):
    if x[0] > 2: w -= x
    for _ in range(rounds): w += 1e-6 * np.tanh(w @ x)
w, x, spent = np.ones((width, width)), np.ones(width), {unit: 0, twin: 0}
for block in range(400):
    for function in spent:
        began = time.perf_counter()
        for _ in range(50): function(w, x)
        spent[function] += (time.perf_counter() - began) * (block >= 170)
open("seconds", "w").write(f"{spent[unit] / 11500} {spent[twin] / 11500}")
"""
_UNITS = {64: 12, 340: 1}  # the width of the matrix, and the rounds that take about 100 us


def costs() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        project = Project(Path(name).resolve())
        (project.root / "s.py").write_text(_SCRIPT)
        calls = []
        for width, rounds in _UNITS.items():
            line = f"-m synapshot record --update --unit s:unit -- s.py {width} {rounds}"
            subprocess.run([sys.executable, *line.split()], cwd=name, check=True)
            calls.append([float(word) for word in (project.root / "seconds").read_text().split()])
        first, checks = store.files(project.snapshots)[0], []
        checker = Checker(project)
        checker.worker(LEGACY).call(replay.replay, project, LEGACY, first)
        for count in (50, 500):
            paths = [Path(shutil.copy(first, first.with_stem(f"copy-{n}"))) for n in range(count)]
            began = time.perf_counter()
            passed = sum(checker.check(case).passed for case in checker.cases(paths, [LEGACY]))
            checks.append([passed, time.perf_counter() - began])
        checker.close()
    return {"calls": calls, "checks": checks}


PARTS = {"costs": costs}


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# The cost of the harness"
    yield (
        "Recording, once the sample is full. The target is under 10% for a unit of 100 us. These "
        "units change their argument, and have a branch that the recorder goes on looking for. The "
        "larger one empties the cache, so the recorder's own few microseconds grow."
    )
    yield table(
        "Argument | Call | Slowed by",
        (
            [size(8 * width**2), duration(plain), f"{recorded / plain - 1:.1%}"]
            for width, (recorded, plain) in zip(_UNITS, data["costs"]["calls"], strict=True)
        ),
    )
    yield table("Snapshots checked | Time", ([n, duration(s)] for n, s in data["costs"]["checks"]))
