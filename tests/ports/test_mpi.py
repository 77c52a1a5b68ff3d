"""The programs in which no rank holds the whole model. They use this machine's loopback only."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from PIL import Image
from sandbox import ROOT, Sandbox

from synapshot.processes.ranks import launcher

pytest.importorskip("mpi4py")
CORTEX = "--size 11 --retina-density 8 --lifetime 40 --checkpoint-every 10"
CA3 = "--cells 101 --words 20 --steps 60 --fan-in 30"


def start(folder, ranks, model, arguments, package="mpi", more=None):
    command, env = launcher(ranks)
    return subprocess.Popen(
        [
            *command,
            sys.executable,
            "-m",
            f"refactored.{package}.{model}",
            *arguments.split(),
            "--json",
            "out.json",
        ],
        cwd=folder,
        env=os.environ | env | {"PYTHONPATH": str(ROOT)} | (more or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run(folder, *given):
    process = start(folder, *given)
    output, _ = process.communicate(timeout=500)
    assert process.returncode == 0, output
    return json.loads((folder / "out.json").read_text())


def legacy(checkout, model, arguments):
    checkout.python(f"legacy.{model}", *arguments.split(), "--json", "legacy.json")
    return json.loads((checkout.folder / "legacy.json").read_text())


def test_lissom_resumes_on_another_number_of_ranks(checkout):
    first = run(checkout.folder, 3, "lissom", f"{CORTEX} --checkpoint saved --presentations 15")
    second = run(checkout.folder, 2, "lissom", f"{CORTEX} --checkpoint saved")
    expected = legacy(checkout, "lissom", CORTEX)
    assert (second["resumed_at"], second["presentations"]) == (15, 40)
    assert second["selectivity"] == pytest.approx(expected["selectivity"], rel=1e-9)
    np.testing.assert_allclose(second["activity"], expected["activity"], 0, 1e-9)
    assert first["weight_bytes"] / 4 == second["weight_bytes"] / 6  # by rank 0's rows, of 11


def test_the_hippocampus_resumes_on_another_number_of_ranks(checkout):
    run(checkout.folder, 2, "hippocampus", f"{CA3} --checkpoint saved --epochs 1")
    resumed = run(checkout.folder, 3, "hippocampus", f"{CA3} --checkpoint saved --epochs 2")
    expected = legacy(checkout, "hippocampus", f"{CA3} --epochs 2")
    assert resumed["resumed_at"] == 1
    for name in ("lost_fraction", "threshold"):
        assert resumed[name] == pytest.approx(expected[name], rel=1e-12)
    process = start(checkout.folder, 2, "hippocampus", f"{CA3} --checkpoint saved --seed 5")
    assert "was made with --seed 0" in process.communicate(timeout=100)[0]
    assert process.returncode == 2


def test_a_checkpoint_knows_its_pictures_by_content(tmp_path):
    for name, seed in (("cats/images", 0), ("cars/images", 1), ("renamed", 0)):
        (tmp_path / name).mkdir(parents=True)
        noise = np.random.default_rng(seed).integers(0, 255, (64, 64), "u1")
        Image.fromarray(noise).save(tmp_path / name / "a.png")
    line = f"{CORTEX} --no-maps --checkpoint saved --images"
    run(tmp_path, 1, "lissom", f"{line} cats/images --presentations 10")
    process = start(tmp_path, 1, "lissom", f"{line} cars/images")
    assert "other pictures" in process.communicate(timeout=100)[0]
    assert process.returncode == 2
    assert run(tmp_path, 1, "lissom", f"{line} renamed --presentations 12")["resumed_at"] == 10
    index = json.loads((path := tmp_path / "saved/latest.json").read_text())
    newer = ("fingerprint", "close_at", "close_for", "closed_brightness", "closed_noise")
    index["facts"] = {name: fact for name, fact in index["facts"].items() if name not in newer}
    path.write_text(json.dumps(index))  # as the first release wrote it
    assert run(tmp_path, 1, "lissom", f"{line} renamed")["resumed_at"] == 12


def test_a_killed_rank_ends_the_job_and_the_checkpoint_resumes(tmp_path):
    process = start(tmp_path, 2, "lissom", f"{CORTEX} --checkpoint saved --presentations 1000000")
    while not (tmp_path / "saved/latest.json").exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.1)
    ranks = [p for p in psutil.Process(process.pid).children(True) if "python" in p.name()]
    ranks[-1].kill()
    output, _ = process.communicate(timeout=60)
    assert process.returncode != 0
    assert "signal 9" in output
    assert run(tmp_path, 1, "lissom", f"{CORTEX} --checkpoint saved")["resumed_at"] >= 10


def test_lissom_goes_on_across_gpus_from_a_checkpoint_of_cpus(checkout):
    pytest.importorskip("numba_cuda")
    small = "--size 7 --retina-density 8 --lifetime 11 --checkpoint-every 10"
    run(checkout.folder, 3, "lissom", f"{small} --checkpoint saved --presentations 10")
    simulator = {"NUMBA_ENABLE_CUDASIM": "1"}
    found = run(checkout.folder, 2, "lissom", f"{small} --checkpoint saved", "mpi_cuda", simulator)
    expected = legacy(checkout, "lissom", small)
    assert found["resumed_at"] == 10
    assert found["selectivity"] == pytest.approx(expected["selectivity"], rel=1e-9)


def test_ranks_start_inside_a_slurm_allocation_and_only_the_first_looks_for_a_checkpoint(tmp_path):
    script = """
        import argparse, pathlib
        from refactored.mpi import program, world
        folder = pathlib.Path("late" if world.RANK else "saved")
        found = program.resumed(argparse.Namespace(checkpoint=folder), "m", ())
        assert world.RANKS == 2 and found.facts["age"] == 5
    """
    index = {"facts": {"model": "m", "age": 5}, "state": "", "pieces": []}
    Sandbox(tmp_path, {"s.py": script, "saved/latest.json": json.dumps(index)})
    slurm = {"SLURM_JOBID": "1", "SLURM_NODELIST": "localhost", "SLURM_NNODES": "1"}
    slurm |= {"SLURM_TASKS_PER_NODE": "2", "PYTHONPATH": str(ROOT)}
    command, env = launcher(2)
    line = [*command, sys.executable, "s.py"]
    subprocess.run(line, cwd=tmp_path, env=os.environ | slurm | env, check=True, timeout=100)
