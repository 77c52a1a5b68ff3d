"""What the commands that follow an edit cost, as whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from profiles.studies.running import table
from synapshot.report.units import duration, size

_SMALL = """
import numpy as np
def step(v, t): return 0.9 * v + np.sin(t)
v = np.zeros(20)
for t in range(100): v = step(v, t)
"""
_OBJECTS = """
class Cell:
    def __init__(self, v): self.v, self.weights = float(v), [1, 2]
def step(cells):
    for cell in cells: cell.v *= 0.5
cells = [Cell(n) for n in range(4000)]
for _ in range(2): step(cells)
"""
_ARRAY = """
import numpy as np
def step(v):
    v *= 0.5
    return v.sum()
v = np.random.default_rng(0).random(10_000_000)
for _ in range(2): step(v)
"""
_RECORD, _CHECK = "record --update --unit m:step -- m.py", "check --unit m:step"
_PORT = _SMALL.partition("v = ")[0]
_JOBS = {  # the program and the command
    "`check --unit`: 4 small cases, with a NumPy port": (_SMALL, _CHECK),
    "The same, if the model imports pyplot": ("import matplotlib.pyplot" + _SMALL, _CHECK),
    "`record`: 2 calls on 4,000 objects": (_OBJECTS, _RECORD),
    "`record`: 2 calls on an array of 80 MB": (_ARRAY, _RECORD),
}
_RUNS = 5


def measure() -> dict[str, list[list[float]]]:
    """For each run, its seconds and the bytes of its largest process."""
    found = {}
    for title, (program, line) in _JOBS.items():
        with tempfile.TemporaryDirectory() as name:
            Path(name, "m.py").write_text(program)
            if line == _CHECK:
                (path := Path(name, "refactored/fast/m.py")).parent.mkdir(parents=True)
                path.write_text(_PORT)
            _run(_RECORD, name)
            found[title] = [_run(line, name) for _ in range(_RUNS)]
    return found


def _run(line: str, folder: str) -> list[float]:
    command, began = [sys.executable, "-m", "synapshot", *line.split()], time.perf_counter()
    with subprocess.Popen(command, cwd=folder) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return [time.perf_counter() - began, usage.ru_maxrss * 1024]


def paragraphs(found: dict[str, list[list[float]]]) -> Iterator[str]:
    rows = []
    for title, runs in found.items():
        seconds, peak = [run[0] for run in runs], max(run[1] for run in runs)
        figures = map(duration, (median(seconds), min(seconds), max(seconds)))
        rows.append([title, *figures, size(peak)])
    yield table("Command | Median of five runs | Least | Most | Largest process", rows)
