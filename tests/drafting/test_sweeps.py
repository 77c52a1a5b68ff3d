"""Workers of a pool or of a Dask cluster, ranks, and the tasks of a job array, under `run`."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys

import pytest
from long_runs import (
    ENDLESS,
    HEAD,
    as_python,
    entries,
    kept,
    needs_live_drafting,
    on_kernels,
    started,
    wait_until,
)
from sandbox import clean_environment

pytestmark = needs_live_drafting

TRIAL = """
GAIN = 1.0
def trial(steps):
    v = 0.0
    for t in range(steps): v += 0.1 * (GAIN * math.sin(t) - v)
    return v
"""
POOLS = {
    "threads": "with futures.ThreadPoolExecutor(2) as pool: print(*pool.map(trial, [N] * 4))",
    "spawn": "with get_context('spawn').Pool(2) as pool: print(pool.map(trial, [N] * 4))",
    "joblib": "import joblib; print(joblib.Parallel(2)([joblib.delayed(trial)(N)] * 4))",
}


@contextlib.contextmanager
def killed(*processes):
    try:
        yield
    finally:
        for process in processes:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.parametrize("how", POOLS)
def test_the_workers_of_a_pool_draft_and_go_over(box, how):
    pytest.importorskip("joblib")
    imports = "from concurrent import futures\nfrom multiprocessing import get_context\n"
    box.write({"model.py": f"{HEAD}{imports}{TRIAL}if __name__ == '__main__':\n    {POOLS[how]}\n"})
    with started(box, "model.py", ENDLESS) as process:
        wait_until(lambda: kept(box), process, lambda: entries(box))
    assert len(entries(box)) == 1
    assert on_kernels(as_python(box, 4_000_000))


def test_one_rank_drafts_for_all(box):
    """Each step waits for the other rank, which a fork cannot do."""
    pytest.importorskip("mpi4py")
    if not shutil.which("mpiexec"):
        pytest.skip("there is no mpiexec")
    steps = """
        from mpi4py import MPI
        world, code, first = MPI.COMM_WORLD, trial.__code__, trial(500_000)
        while world.allreduce(trial.__code__ is code): assert trial(500_000) == first
        assert trial(500_000) == first
    """
    box.write({"steps.py": steps})
    box.write({"model.py": HEAD + TRIAL + box.read("steps.py")})
    command = [
        "mpiexec",
        "-n",
        "2",
        sys.executable,
        "-P",
        "-m",
        "synapshot",
        "run",
        "model.py",
        "0",
    ]
    given = {"cwd": box.folder, "env": clean_environment(), "text": True, "capture_output": True}
    done = subprocess.run(command, **given, timeout=400)
    assert done.returncode == 0 and done.stderr.count("went over to a new draft") == 2, done.stderr
    assert len(kept(box)) == 1


SWEEP = """
from distributed import Client
if __name__ == "__main__":
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(scheduler_file=sys.argv[2]) if sys.argv[2:] else Client(**options) as client:
        open("connected", "w").close()
        results = []
        for GAIN in (1.0, 2.0, 3.0):
            results.append(client.submit(trial, N, pure=False))
        print(client.gather(results))
"""
PORT = """
    import math
    import model
    def trial(steps):
        v = 0.0
        for t in range(steps): v += 0.1 * (model.GAIN * math.sin(t) - v)
        return v
"""


def dask(box, *words):
    options = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
    return subprocess.Popen(
        [sys.executable, "-m", "dask", *words, *options],
        cwd=box.folder,
        env=clean_environment(),
        stderr=(box.folder / f"{words[0]}.log").open("w"),
        start_new_session=True,
    )


def scheduler(box):
    return dask(box, "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")


def test_a_worker_that_joins_later_uses_the_ports_and_is_left_as_it_was(box):
    pytest.importorskip("distributed")
    box.write({"model.py": HEAD + TRIAL + SWEEP, "refactored/fast/model.py": PORT})
    line = "run --json run.json --backend fast -- model.py 1000 scheduler.json"
    with killed(scheduler(box)):
        process = box.start("synapshot", *line.split())
        wait_until((box.folder / "connected").exists, process, list)
        with killed(dask(box, "worker", "--nthreads", "2")):
            said, _ = process.communicate(timeout=120)
            plain = box.python(
                "model", "1000", "scheduler.json", env=clean_environment(PYTHONPATH=".")
            )
    assert plain in said and "synapshot: 3 calls of model:trial ran on fast" in said, said
    assert json.loads(box.read("run.json"))["ports"][0]["calls"] == 3


def test_a_local_cluster_counts_each_call_once(box):
    pytest.importorskip("distributed")
    box.write({"model.py": HEAD + TRIAL + SWEEP, "refactored/fast/model.py": PORT})
    plain, ours = box.both("model.py", "1000")
    assert ours.stdout == plain.stdout and "3 calls of model:trial ran on fast" in ours.stderr


def test_a_worker_that_was_started_apart_drafts_what_it_is_sent(box):
    pytest.importorskip("distributed")
    box.write({"model.py": HEAD + TRIAL + SWEEP})
    with killed(scheduler(box), dask(box, "worker", "--nthreads", "1")):
        with started(box, "model.py", 10**8, "scheduler.json") as process:
            wait_until(lambda: kept(box), process, lambda: (entries(box), box.read("worker.log")))
        assert on_kernels(as_python(box, 10**7, "scheduler.json"))


def test_a_program_that_is_killed_leaves_the_cluster_as_it_was(box):
    distributed = pytest.importorskip("distributed")
    waiting = SWEEP.replace("results = []", "__import__('time').sleep(600)")
    box.write({"model.py": HEAD + TRIAL + waiting})
    with killed(own := scheduler(box), dask(box, "worker", "--nthreads", "1")):
        with started(box, "model.py", 1, "scheduler.json") as process:
            wait_until((box.folder / "connected").exists, process, list)
            client = distributed.Client(
                scheduler_file=str(box.folder / "scheduler.json"), set_as_default=False
            )
            client.wait_for_workers(1)

            def is_equipped():
                return any(
                    client.run(lambda dask_worker: "synapshot" in dask_worker.plugins).values()
                )

            wait_until(is_equipped, process, list)
        with client:
            wait_until(lambda: not is_equipped(), own, list, 60)
