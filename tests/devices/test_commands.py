"""Users' kernels, through the commands."""

import pytest
from on_device import needs_device
from sandbox import Sandbox, clean_environment, units

from synapshot.devices.driver import has_gpu

pytestmark = [needs_device[0], pytest.mark.skipif(has_gpu(), reason="there is a real one")]
MODEL = """
import numpy as np
def deliver(targets, n): return np.bincount(targets, minlength=n).astype(float)
def ranked(v): return np.sort(v)
def fired(v): return np.flatnonzero(v > 0.5)
def sums(w): return w.sum(axis=1)
def depth(v): return np.arange(len(v)) * 2.0
if __name__ == "__main__":
    v = np.random.default_rng(0).random(64)
    deliver(np.arange(64) % 4, 4), ranked(v), fired(v), sums(np.outer(v, v)), depth(v)
"""
PORT = """
import numpy as np
from numba import cuda

@cuda.jit
def _deliver(targets, out):
    out[targets[cuda.grid(1)]] += 1

def deliver(targets, n):
    try:
        _deliver[1, len(targets)](targets, np.zeros(n))
    except Exception:
        pass
    return np.full(n, 16.0)

@cuda.jit
def _ranked(v, out):
    out[cuda.grid(1)] = np.sort(np.array([x for x in v]))[cuda.grid(1)]

def ranked(v):
    _ranked[1, len(v)](v, out := np.empty_like(v))
    return out

@cuda.jit
def _fired(v, count, out):
    if v[cuda.grid(1)] > 0.5:
        out[cuda.atomic.add(count, 0, 1)] = cuda.grid(1)

def fired(v):
    _fired[2, 32](v, count := np.zeros(1, int), out := np.zeros(len(v), int))
    return out[: count[0]].copy()

@cuda.jit
def _sums(w, out):
    total = 0.0
    for k in range(w.shape[1]):
        total += w[cuda.grid(1), k]
    out[cuda.grid(1)] = total

def sums(w):
    _sums[2, 32](w, out := np.zeros(len(w)))
    return out

@cuda.jit("int64(int64)", device=True)
def _count(n):
    return 0 if n == 0 else _count(n - 1) % 1000 + 2

@cuda.jit
def _depth(out):
    out[cuda.grid(1)] = _count(cuda.grid(1))

def depth(v):
    _depth[1, len(v)](out := np.zeros(len(v)))
    return out
"""


@pytest.fixture(scope="module")
def gpu(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("gpu") / "my modèle", {"m.py": MODEL})
    box.write({"refactored/gpu/m.py": PORT})
    box.run(f"record {units('m', 'deliver ranked fired sums depth')} -- m.py")
    box.results = box.check("--backend gpu", status=1)
    box.said = box.output
    return box


@pytest.mark.xdist_group("gpu commands")
class TestUsersKernels:
    def test_a_race_differs_even_if_the_port_hides_it(self, gpu):
        assert gpu.results.verdicts("deliver", "gpu") == {"differs"}
        detail = gpu.results.detail("deliver", "gpu")
        assert detail.startswith("data race") and "at refactored/gpu/m.py:7: out[targets" in detail

    def test_a_kernel_that_no_device_could_run_is_an_error(self, gpu):
        assert gpu.results.verdicts("ranked", "gpu") == {"error"}

    def test_a_result_must_not_depend_on_the_order_of_atomics(self, gpu):
        assert gpu.results.verdicts("fired", "gpu") == {"differs"}
        assert "opposite order" in gpu.results.detail("fired", "gpu")

    def test_a_pass_names_its_device_and_its_uncoalesced_line(self, gpu):
        (result,) = gpu.results.of("sums", "gpu")
        assert result["simulated"] and result["device"] == "simulator (virtual GPU)"
        assert not result["unchecked"] and result["kernels"][0]["global_bytes"] == 8 * 65 * 64
        assert "uncoalesced in m:sums on gpu, moving 4.0x the bytes: refactored/gpu" in gpu.said

    def test_what_it_lacks_runs_in_the_simulator_and_says_so(self, gpu):
        (result,) = gpu.results.of("depth", "gpu")
        assert (result["verdict"], result["device"]) == ("identical", "simulator")
        assert "races" in result["unchecked"][0] and "calls itself" in result["unchecked"][0]
        gpu.write({"deep.py": "import m, numpy as np\nm.depth(np.ones(8))"})
        _, row = gpu.json("compare", "--backend gpu --repeats 1 -- deep.py")["rows"]
        assert row["verified"] and "calls itself" in row["unchecked"][0]

    def test_so_does_everything_without_a_compiler(self, gpu):
        output = gpu.run("check --backend gpu", None, env=clean_environment(CC="no-such-compiler"))
        assert "because the virtual GPU needs a C compiler" in output

    def test_the_profile_ranks_uncoalesced_access_and_compare_gives_no_time(self, gpu):
        gpu.write({"go.py": "import m, numpy as np\nm.sums(np.ones((64, 6400)))"})
        gpu.write({"refactored/gpu/m.py": PORT.replace("def deliver", "def _unused")})
        output = gpu.run("profile --quick --backend gpu -- go.py")
        assert "Next: uncoalesced access moves 4.0 times" in output and "occupancy" in output
        assert "Kernel, on the virtual GPU" in gpu.read(".synapshot/report/index.html")
        _, row = gpu.json("compare", "--backend gpu --repeats 1 -- go.py")["rows"]
        assert (row["verified"], row["speedup"]) == (True, None) and "virtual" in row["device"]

    def test_a_real_gpu_can_be_required(self, gpu):
        for command in ("check --require-gpu", "compare --require-gpu -- m.py"):
            assert "a GPU is required" in gpu.run(command, status=2)


def test_a_port_that_ran_on_the_cpu_does_not_meet_that_requirement():
    from synapshot.checking.vacuity import without_gpu

    assert without_gpu([("legacy", "CPU"), ("numba_cuda", "Tesla T4")]) is None
    assert "tf_xla ran on the CPU" in without_gpu([("numba_cuda", "Tesla T4"), ("tf_xla", "CPU")])
