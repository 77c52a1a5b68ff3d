"""What the harness itself costs."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from profiles.studies import editing
from profiles.studies.misleading import PROGRAMS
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
_SHADOWED = """
import time, model
net, began = model.Net(), time.perf_counter()
for _ in range(5000): net.step()
print((time.perf_counter() - began) / 5000)
"""
_STARTED = "import numpy as np\ndef step(x): return x + 1\nstep(np.ones(2))\n"
_STARTS = [
    "python empty.py",
    "synapshot run -- empty.py",
    "python model.py",
    "synapshot run -- model.py",
    "synapshot run --backend fast -- model.py",
]
_ROUNDS = 40
_CALLED = """
import time, numpy as np
def step(x, dt): return dt
class Net:
    def __init__(self): self.v, self.tau = np.ones(3), 2.0
    def step(self, x, dt): return dt / self.tau
x, net = np.ones(3), Net()
for function in (step, net.step):
    function(x, 0.1)
    began = time.perf_counter()
    for _ in range(100_000): function(x, 0.1)
    print((time.perf_counter() - began) / 100_000)
"""
_UNITS = {64: 12, 340: 1}  # the width of the matrix, and the rounds that take about 100 us


def costs() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        project = Project(Path(name).resolve())
        (project.root / "s.py").write_text(_SCRIPT)
        calls = []
        for width, rounds in _UNITS.items():
            line = f"-m synapshot record --update --unit s:unit -- s.py {width} {rounds}"
            calls.append(runs := list[list[float]]())
            for _ in range(5):
                subprocess.run([sys.executable, *line.split()], cwd=name, check=True)
                runs.append([*map(float, (project.root / "seconds").read_text().split())])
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


def shadowing() -> list[list[float]]:
    """For each run, the seconds that a call takes without `--shadow`, and with it."""
    program = PROGRAMS["Calls of a few microseconds"]
    with tempfile.TemporaryDirectory() as name:
        (port := Path(name, "refactored/fast/model.py")).parent.mkdir(parents=True)
        port.write_text(program.port)
        Path(name, "model.py").write_text(program.model)
        Path(name, "main.py").write_text(_SHADOWED)

        def call(options: str) -> float:
            words = [
                sys.executable,
                *f"-m synapshot run --backend fast {options} -- main.py".split(),
            ]
            return float(subprocess.check_output(words, cwd=name).split()[0])

        return [[call(""), call("--shadow")] for _ in range(5)]


def starting() -> dict[str, list[float]]:
    """The seconds of whole processes, by a plain clock. The commands take turns."""
    with tempfile.TemporaryDirectory() as name:
        (port := Path(name, "refactored/fast/model.py")).parent.mkdir(parents=True)
        port.write_text("def step(x): return 1 + x")
        Path(name, "model.py").write_text(_STARTED)
        Path(name, "empty.py").touch()
        synapshot = str(Path(sys.executable).with_name("synapshot"))
        for line in ("record --unit model:step -- model.py", "check"):
            subprocess.run([synapshot, *line.split()], cwd=name, check=True)
        found: dict[str, list[float]] = {line: [] for line in _STARTS}
        for _ in range(_ROUNDS + 1):
            for line, seconds in found.items():
                program, *words = line.split()
                command = [sys.executable if program == "python" else synapshot, *words]
                began = time.perf_counter()
                subprocess.run(command, cwd=name, check=True, capture_output=True)
                seconds.append(time.perf_counter() - began)
    return {line: seconds[1:] for line, seconds in found.items()}


def calling() -> list[list[float]]:
    """For each run, the seconds that a call takes under `python`, and as an equal port."""
    with tempfile.TemporaryDirectory() as name:
        (port := Path(name, "refactored/fast/model.py")).parent.mkdir(parents=True)
        port.write_text(_CALLED.partition("x, net")[0])
        Path(name, "model.py").write_text(_CALLED)
        record = "-m synapshot record --unit model:step --unit model:Net.step -- model.py"
        subprocess.run([sys.executable, *record.split()], cwd=name, check=True)

        def calls(line: str) -> list[float]:
            printed = subprocess.check_output([sys.executable, *line.split()], cwd=name)
            return [float(word) for word in printed.split()]

        run = "-m synapshot run --backend fast -- model.py"
        return [calls("model.py") + calls(run) for _ in range(5)]


PARTS = {
    "starting": starting,
    "calling": calling,
    "costs": costs,
    "shadowing": shadowing,
    "editing": editing.measure,
}


def _cost_of_run(data: dict[str, Any]) -> Iterator[str]:
    times = data["starting"]
    empty, model = times["python empty.py"], times["python model.py"]
    numpy = median(b - a for a, b in zip(empty, model, strict=True))
    yield (
        f"`synapshot run`, by a plain clock: {_ROUNDS} rounds in which the commands take turns, "
        "with warm caches. `model.py` imports NumPy and calls one small function, which has a "
        f"port in `fast`. Importing NumPy takes {duration(numpy)}."
    )
    rows = []
    for line, seconds in times.items():
        plain = empty if line.endswith("empty.py") else model
        low, added, high = quantiles([b - a for a, b in zip(plain, seconds, strict=True)])
        cells = [duration(added), f"{low * 1e3:.0f} to {high * 1e3:.0f} ms", f"{added / numpy:.2f}"]
        rows.append([f"`{line}`", duration(median(seconds)), *(cells if added else ["", "", ""])])
    yield table("Command | Median | Added to `python` | Middle half | In imports of NumPy", rows)
    function, method = (
        sorted(run[column + 2] - run[column] for run in data["calling"]) for column in (0, 1)
    )
    yield (
        f"Each call of a port costs {duration(function[2])} more for a function of numbers and "
        f"arrays, and {duration(method[2])} more for a method, whose object is searched for other "
        f"code. Those are medians of five runs, which gave {duration(function[0])} to "
        f"{duration(function[-1])}, and {duration(method[0])} to {duration(method[-1])}."
    )


def page(data: dict[str, Any]) -> Iterator[str]:
    yield "# The cost of the harness"
    yield from _cost_of_run(data)
    yield (
        "Recording, once the sample is full. These "
        "units change their argument, and have a branch that the recorder goes on looking for. The "
        "larger one empties the cache, so the recorder's own few microseconds grow."
    )
    yield table(
        "Argument | Call | Slowed by, median of five runs | Least | Most",
        (
            [size(8 * width**2), duration(runs[0][1]), *(f"{slowed[n]:.1%}" for n in (2, 0, 4))]
            for width, runs in zip(_UNITS, data["costs"]["calls"], strict=True)
            for slowed in [sorted(recorded / plain - 1 for recorded, plain in runs)]
        ),
    )
    added = sorted(shadowed - plain for plain, shadowed in data["shadowing"])
    yield (
        f"`run --shadow` adds {duration(added[2])} to a method that updates 20 rates: the median "
        f"of five runs of 5,000 calls, which gave {duration(added[0])} to {duration(added[-1])}."
    )
    yield table("Snapshots checked | Time", ([n, duration(s)] for n, s in data["costs"]["checks"]))
    yield from editing.paragraphs(data["editing"])
