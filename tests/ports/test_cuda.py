"""What can be proven of the CUDA kernels without a GPU, beside their results."""

import functools
import importlib
import json
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import pytest
from sandbox import ROOT

numba = pytest.importorskip("numba")
pytest.importorskip("numba_cuda")
BACKENDS = {"numba_cuda": "float64", "numba_cuda_f32": "float32"}


@functools.cache
def observed(backend):
    """The launches of every snapshot that is small enough to simulate."""
    env = {
        "NUMBA_ENABLE_CUDASIM": "1",
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    }
    command = [sys.executable, Path(__file__).with_name("launches.py"), backend]
    return json.loads(subprocess.check_output(command, env=os.environ | env))


def kernels():
    return {
        f"{'.'.join(path.relative_to(ROOT).with_suffix('').parts)}:{name}"
        for path in (ROOT / "refactored/numba_cuda").rglob("*.py")
        for name in re.findall(r"@cuda\.jit\ndef (\w+)", path.read_text())
    }


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_kernel_has_a_snapshot_that_runs_it(backend):
    assert len(kernels()) > 15
    assert observed(backend)["launched"].keys() == kernels()


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_kernel_compiles_cleanly_for_three_generations(backend, tmp_path, monkeypatch):
    from numba import cuda

    # A device function asks the GPU for its generation. Its IR is linked into the kernel's, and
    # compiled with that for each target, so the oldest serves all three.
    oldest = types.SimpleNamespace(compute_capability=(6, 1))
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: oldest)
    ptxas = next(Path(numba.__file__).parents[1].glob("nvidia/**/ptxas*"))
    for name, signatures in observed(backend)["launched"].items():
        module, _, function = name.partition(":")
        kernel = getattr(importlib.import_module(module), function).py_func
        for kinds in signatures:
            scalars = [(getattr(cuda.types, t.replace("bool", "boolean")), n) for t, n in kinds]
            signature = tuple(cuda.types.Array(t, n, "C") if n else t for t, n in scalars)
            for major, minor in ((6, 1), (8, 0), (9, 0)):
                ptx, _ = cuda.compile_ptx(kernel, signature, cc=(major, minor))
                (tmp_path / "k.ptx").write_text(ptx)
                command = [ptxas, "-v", f"-arch=sm_{major}{minor}", "k.ptx", "-o", "k.cubin"]
                log = subprocess.run(
                    command, cwd=tmp_path, capture_output=True, text=True, check=True
                )
                assert set(re.findall(r"(\d+) bytes spill", log.stderr)) == {"0"}, name
                registers = int(re.search(r"Used (\d+) registers", log.stderr)[1])
                assert registers * 256 <= 65536, name  # a block must fit a multiprocessor
                assert BACKENDS[backend] == "float64" or ".f64" not in ptx, name


def test_weights_cross_once_each_way_however_many_steps():
    loops = [call for call in observed("numba_cuda")["moved"] if len(call["sizes"]) == 2]
    assert len({call["unit"] for call in loops}) == 6
    for call in loops:
        (to_device, to_host), (longer_to_device, longer_to_host) = call["sizes"]
        assert to_device <= 2 * call["before"] + 500, call
        assert 0 < longer_to_device - to_device < to_device, call
        if re.search("learn|train", call["unit"]):
            assert longer_to_host == to_host <= 1.1 * call["before"], call
