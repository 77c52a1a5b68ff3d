"""How often judging by distribution fails a right port, and how often it catches a wrong one."""

import collections
import contextlib
import functools
import itertools
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from profiles.noisy.ports import FAULTS, RATE, RESET
from profiles.studies.running import FOLDER, PROJECT, table
from synapshot.calls.restore import restored
from synapshot.checking import replay
from synapshot.checking.runner import Checker, Result
from synapshot.checking.statistical.judging import by_distribution
from synapshot.checking.trials import outcome_of
from synapshot.processes.environment import environment
from synapshot.processes.workers import Worker
from synapshot.project.finding import find_project
from synapshot.project.layout import Project
from synapshot.report.units import duration
from synapshot.snapshots import store

_RIGHT = "right"
_LEARN = "legacy.hippocampus.learning:learn"
_NO_RESET = tuple(fault for fault in FAULTS if fault != RESET)
# A unit, which of its recorded calls, and the faults that it can have.
_MODELS = {
    "Integrate-and-fire population": ("models:population", 0, FAULTS),
    "Chaotic rate network": ("models:network", 0, (RATE,)),
    "The same, with noise": ("models:network", 1, _NO_RESET),
    "Boltzmann machine": ("models:machine", 0, FAULTS),
    "Hippocampus": (_LEARN, 0, _NO_RESET),
}
_SHORT = 10  # seconds of budget, at which a thousand trials are feasible
_HIPPOCAMPUS = "-m legacy.hippocampus --epochs 1 --steps 40 --test-steps 0 --no-subiculum"
_FLOAT32 = '[[tool.synapshot.tolerances]]\nprecision = "float32"\n'
_DECLARED = '[[tool.synapshot.tolerances]]\nstatistical = true\nreason = "other draws"\n'


def _copy_models(root: Path) -> None:
    for package in ("legacy", "refactored"):
        shutil.copytree(PROJECT.root / package, root / package)


def _synapshot(root: Path, line: str) -> None:
    command = [sys.executable, "-m", "synapshot", *line.split()]
    subprocess.run(command, cwd=root, env=os.environ | {"SYNAPSHOT_ROOT": ""}, check=True)


def _project(root: Path, seconds: float) -> Project:
    _copy_models(root)
    shutil.copy(FOLDER / "noisy" / "models.py", root)
    shutil.copy(FOLDER / "noisy" / "ports.py", root / "refactored" / "_ports.py")
    (root / "pyproject.toml").write_text(f"{_DECLARED}seconds = {seconds}")
    files = {"models.py": "population network machine", "hippocampus/learning.py": "learn"}
    for fault in (_RIGHT, *FAULTS):
        for name, units in files.items():
            (path := root / "refactored" / fault / name).parent.mkdir(parents=True, exist_ok=True)
            lines = (f"{unit} = partial(_ports.{unit}, fault={fault!r})" for unit in units.split())
            head = "from functools import partial", "from refactored import _ports"
            path.write_text("\n".join([*head, *lines]))
    chosen = "".join(f"--unit models:{unit} " for unit in files["models.py"].split())
    for line in (f"{chosen} -- models.py", f"--unit {_LEARN} -- {_HIPPOCAMPUS}"):
        _synapshot(root, f"record {line}")
    return find_project(root)


def _trial(project: Project, backend: str, path: Path, seed: int) -> tuple[str, float, int]:
    """What `check` does, but with a seed. It runs in the backend's process."""
    judge, port = replay.loaded(project, backend, path)
    with restored(judge.snapshot, judge.swap.loader.names) as call:
        call.run(port)
        first = outcome_of(call)
    began = time.perf_counter()
    found = by_distribution(judge, port, first, seed)
    return found.verdict, time.perf_counter() - began, getattr(found.statistics, "runs", 0)


def _trials(project: Project, model: str, backend: str, count: int) -> dict[str, Any]:
    unit, call, _ = _MODELS[model]
    stem = unit.rpartition(":")[2]
    path = [p for p in store.files(project.snapshots) if f"-{stem}-" in p.parent.name][call]
    one_thread = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    env = environment(project, backend) | one_thread | {"PYTHONPATH": os.pathsep.join(sys.path)}
    worker = Worker(project, env)
    try:
        found = [worker.call(_trial, project, backend, path, 1 + seed) for seed in range(count)]
    finally:
        worker.close()
    verdicts, seconds, runs = zip(*found, strict=True)
    row = {
        "model": model,
        "port": backend,
        "verdicts": collections.Counter(verdicts),
        "seconds": [statistics.median(seconds), max(seconds)],
        "runs": statistics.median_low(runs),
    }
    print(row, flush=True)
    return row


def _measured(right: bool, count: int, seconds: float = 60) -> list[dict[str, Any]]:
    pairs = [
        (m, port) for m, (*_, faults) in _MODELS.items() for port in [_RIGHT] * right or faults
    ]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        project = _project(Path(folder).resolve(), seconds)
        return list(pool.map(lambda pair: _trials(project, pair[0], pair[1], count), pairs))


def _checked(root: Path, declared: str) -> Result:
    """The float32 CUDA port, on the one snapshot that there is."""
    (root / "pyproject.toml").write_text(f'{_FLOAT32}{declared}\nreason = "float32"')
    with contextlib.closing(checker := Checker(project := find_project(root))):
        (case,) = checker.cases(store.files(project.snapshots), ["numba_cuda_f32"])
        print((result := checker.check(case)).verdict, result.detail, flush=True)
    return result


def float32() -> dict[str, Any]:
    """The last epoch of a default training, with the first seed at which the port parts from it."""
    with tempfile.TemporaryDirectory() as folder:
        _copy_models(root := Path(folder).resolve())
        (root / "pyproject.toml").touch()
        program = "-m legacy.hippocampus --test-steps 0 --no-subiculum"
        _synapshot(root, f"run --backend numba_cpu -- {program} --epochs 9 --save nine.npz")
        for seed in itertools.count():
            shutil.rmtree(root / "characterization", ignore_errors=True)
            last = f"{program} --load nine.npz --epochs 1 --seed {seed}"
            _synapshot(root, f"record --unit {_LEARN} -- {last}")
            if (ordinary := _checked(root, "")).verdict == "differs":
                break
        began, found = time.perf_counter(), _checked(root, "statistical = true\nseconds = 900")
    return {
        "seeds": seed + 1,
        "ordinary": ordinary.detail.partition("\n")[0],
        "verdict": found.verdict,
        "detail": found.detail,
        "unchecked": found.unchecked,
        "device": found.device,
        "seconds": time.perf_counter() - began,
    }


PARTS: dict[str, Callable[[], Any]] = {
    "right": functools.partial(_measured, True, 200, _SHORT),
    "wrong": functools.partial(_measured, False, 100),
    "default": functools.partial(_measured, True, 10),
    "float32": float32,
}
_NAMES = {
    "weak": "noise 10% weak",
    "shared": "noise shared between cells",
    "rate": "a rate 5% off",
    "reset": "a wrong reset",
    "reseeded": "reseeded at every step",
}


def page(data: dict[str, Any]) -> Iterator[str]:
    def cells(row: dict[str, Any], verdict: str) -> list[Any]:
        share = f"{row['verdicts'].get(verdict, 0)} of {sum(row['verdicts'].values())}"
        return [share, row["runs"], *map(duration, row["seconds"])]

    yield "# Judging by distribution"
    yield (
        "Each trial judges one recorded call as `check` does, but with other "
        "seeds.\nThe [models](noisy/models.py) are small, and the [ports](noisy/ports.py) have "
        "their own generators, or float32.\nThe hippocampus has 86 cells and learns for 40 steps. "
        "Times are the clock's, and rise when other work shares the cores."
    )
    costs = "Median runs of each side | Median time | Longest"
    yield "## Right ports"
    rows = (
        [row["model"], budget, *cells(row, "consistent")]
        for part, budget in (("right", f"{_SHORT} s"), ("default", "default"))
        for row in data[part]
    )
    yield table(f"Model | Budget | Passed | {costs}", rows)
    yield "## Wrong ports, with the default budget"
    rows = ([row["model"], _NAMES[row["port"]], *cells(row, "differs")] for row in data["wrong"])
    yield table(f"Model | Fault | Caught | {costs}", rows)
    yield (
        "The rate is the population's leak and drive, the network's output, the machine's chance "
        "of being on,\nand the hippocampus's learning rate. The population resets to 0.1 and not "
        "to 0, and the machine's\nchain starts again every ten sweeps. The other models have no "
        "reset."
    )
    found = data["float32"]
    yield "## The float32 CUDA hippocampus"
    yield (
        "The call is the last epoch of a default training: 3,000 steps with 86 cells. Seeds are "
        "tried in order\nuntil the ordinary check fails, because a cell has fired otherwise. "
        f"Seeds tried: {found['seeds']}."
    )
    yield table(
        "Check | Verdict | It says",
        [
            ["Ordinary, in float32", "differs", found["ordinary"]],
            ["By distribution", found["verdict"], found["detail"].replace("\n", " ")],
        ],
    )
    yield f"That took {duration(found['seconds'])} on the {found['device']}."
    yield from (f"Not checked: {what}." for what in found["unchecked"])
