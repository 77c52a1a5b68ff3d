"""What can be proven of the CUDA kernels without a GPU, beside their results."""

import copy
import functools
import importlib
import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from on_device import needs_device, on_device
from sandbox import ROOT

from synapshot.checking import loading
from synapshot.libraries import traffic
from synapshot.loading.replaying import prepared
from synapshot.project.finding import find_project
from synapshot.project.ports import has_port, port_name
from synapshot.snapshots import file, store
from synapshot.snapshots.thaw import thaw

numba = pytest.importorskip("numba")
pytestmark = needs_device
BACKENDS = {"numba_cuda": "float64", "numba_cuda_f32": "float32"}
LOOPS = "learn", "learn_online", "track", "train", "run"


def longer(arguments):
    """The same call with twice the steps."""
    arguments = copy.deepcopy(arguments)
    for name in {"retinas", "frames"} & arguments.keys() or {"inputs"} & arguments.keys():
        arguments[name] = np.concatenate([arguments[name]] * 2)
    for name in {"lesson", "trip"} & arguments.keys():
        parts = vars(arguments[name])
        parts |= {k: np.concatenate([v, v]) for k, v in parts.items() if k != "ideal"}
    return arguments


@functools.cache
def observed(backend):
    """Each small snapshot, with the counts of its call, and for a loop those of a longer one."""
    project, found = find_project(ROOT), []
    loader = loading.swap_for(project, "legacy").loader
    for path in store.files(project.snapshots):
        snapshot = file.read(path, ROOT)
        if has_port(project, snapshot.unit, backend) and snapshot.before.nbytes <= 100_000:
            module, _, name = port_name(snapshot.unit, backend).partition(":")
            with prepared(loader, snapshot):
                port = getattr(importlib.import_module(module), name)
            values = thaw(snapshot.before, loader.names)
            given = {k.partition(":")[2]: v for k, v in values.items() if k.startswith("argument:")}
            found.append((snapshot, each := []))
            for arguments in [given, longer(given)] if name in LOOPS else [given]:
                with traffic.counting() as counts, np.errstate(all="ignore"):
                    port(**copy.deepcopy(arguments))
                each.append(counts)
    return found


def compiled(backend):
    observed(backend)
    for path in (ROOT / "refactored/numba_cuda").rglob("*.py"):
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for name in re.findall(r"@(?:device\.)?kernel\ndef (\w+)", path.read_text()):
            versions = getattr(module, name).overloads
            own = [k for kinds, k in versions.items() if BACKENDS[backend] in str(kinds)]
            yield f"{module.__name__}:{name}", own


@on_device
@pytest.mark.parametrize("backend", BACKENDS)
def test_every_kernel_runs_and_compiles_cleanly_for_three_generations(backend):
    from refactored.numba_cuda.device import REGISTERS

    ptxas = next(Path(numba.__file__).parents[1].glob("nvidia/**/ptxas*"))
    kernels, spills = dict(compiled(backend)), {}
    assert len(kernels) > 12 and all(kernels.values()), kernels
    for name, (kernel, *_) in kernels.items():
        assert BACKENDS[backend] == "float64" or ".f64" not in kernel.inspect_asm(None), name
        for target in ("sm_75", "sm_80", "sm_90"):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "k.ptx").write_text(kernel.inspect_asm(None))
                options = "-v", "-c", f"-arch={target}", f"-maxrregcount={REGISTERS}"
                command = ptxas, *options, f"{folder}/k.ptx", "-o", f"{folder}/k.o"
                log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
            spills[name, target] = max(map(int, re.findall(r"(\d+) bytes spill stores", log)))
        assert kernel.regs_per_thread <= REGISTERS, name
    assert not (spilled := [where for where, size in spills.items() if size]), spilled


@on_device
def test_more_steps_add_no_launch_and_no_crossing_of_weights():
    loops = [(snapshot, each) for snapshot, each in observed("numba_cuda") if len(each) == 2]
    assert len({snapshot.unit for snapshot, _ in loops}) == 6
    for snapshot, (once, twice) in loops:
        size = snapshot.before.nbytes
        assert once.to_device_bytes <= 2 * size + 2000, snapshot.unit
        assert 0 < twice.to_device_bytes - once.to_device_bytes < once.to_device_bytes
        assert twice.launches <= once.launches + 2 < 12, snapshot.unit
        if re.search("learn|train", snapshot.unit):
            assert twice.to_host_bytes == once.to_host_bytes <= 1.1 * size, snapshot.unit


@on_device
@pytest.mark.parametrize("kind", ["PCG64", "MT19937"])
def test_the_device_makes_the_generators_own_draws(kind):
    from types import SimpleNamespace

    from refactored._shared.hippocampus import thresholds
    from refactored.numba_cuda.hippocampus import draws

    weights = SimpleNamespace(draw_counts=(1, 150, 20, 30, 150), bias=np.zeros(150))
    ours, theirs = (np.random.Generator(getattr(np.random, kind)(5)) for _ in range(2))
    assert ours.integers(9, dtype="u4") == theirs.integers(9, dtype="u4")  # half a word is left
    found = [bars.copy_to_host() for *_, bars in draws.on_device(weights, 600, ours, np.float64)]
    ((_, expected),) = thresholds(weights, 600, theirs, 600)
    np.testing.assert_allclose(np.vstack(found), expected, 1e-14, 1e-15)
    assert (
        ours.integers(99, size=9, dtype="u4").tolist()
        == theirs.integers(99, size=9, dtype="u4").tolist()
    )


@on_device
def test_an_upload_has_no_stride_of_zero():
    from refactored.numba_cuda.device import upload

    assert upload(np.ones((3, 4))[None], np.float64).strides == (96, 32, 8)


def test_the_ports_pass_in_numbas_simulator_too(checkout):
    env, path = {"NUMBA_ENABLE_CUDASIM": "1"}, checkout.folder / "out.json"
    checkout.python("synapshot", "check", "--backend=numba_cuda", "--json", path, env=env, cwd=ROOT)
    results = json.loads(path.read_text())["results"]
    assert sum(r["verdict"] != "skipped" and r["device"] == "simulator" for r in results) > 40
