"""Verdicts that need a project of their own: declarations, cheats, kernels and machines."""

import importlib.util
import platform

import pytest
from sandbox import clean_environment, units


@pytest.mark.parametrize(
    "body",
    [
        "self._buffer = np.tanh(x); return self._buffer.copy()",
        "print('compiling', len(x)); return np.tanh(x)",
        "return np.tanh(x) * (1 + 1e-8)",
        "return np.tanh(x.astype('f4'))",
    ],
)
def test_the_declaration_that_is_offered_works_as_pasted(box, body):
    unit = "import numpy as np\nclass Net:\n    def f(self, x): {}\n"
    box.write({"s.py": unit.format("return np.tanh(x)") + "Net().f(np.linspace(0.1, 1, 9))"})
    box.write({"refactored/fast/s.py": unit.format(body)})
    box.run("record --unit s:Net.f -- s.py")
    box.declare(box.run("check", status=1))
    assert "declared for fast" in box.run("check")


def test_an_adaptive_solver_that_rounds_differently_passes(box):
    pytest.importorskip("scipy")
    unit = """
        import numpy as np
        from scipy.integrate import odeint
        def solve(current):
            def rhs(y, t): return {} - y[1] + current, 0.08 * (y[0] + 0.7 - 0.8 * y[1])
            return odeint(rhs, [-1.0, 1.0], np.linspace(0, 200, 400))
    """
    box.write({"s.py": unit.format("y[0] - y[0]**3 / 3") + "    solve(0.5)"})
    box.write({"refactored/fast/s.py": unit.format("y[0] * (1 - y[0] * y[0] / 3)")})
    box.run("record --unit s:solve -- s.py")
    if "differs" in (output := box.run("check", status=None)):  # its steps depend on the processor
        box.declare(output)
    assert box.check(status=0).verdicts("solve", "fast") == {"close"}


def test_super_and_a_global_of_the_script_work_in_a_port(box):
    classes = """
        class Cell:
            def step(self, v): return W @ v
        class Adapting(Cell):
            def step(self, v): return super().step(v) - 0.1
    """
    ending = "    W = np.random.rand(3, 3)\n        Adapting().step(np.ones(3))"
    box.write({"s.py": f"        import numpy as np{classes}{ending}"})
    box.write({"refactored/fast/s.py": f"        from s import W{classes}"})
    box.run("record --unit s:Adapting.step -- s.py")
    box.run("record --unit s:Adapting.step -- s.py again")
    assert box.check(status=0).verdicts("Adapting.step", "fast") == {"identical"}


def test_a_port_may_not_edit_the_timer_or_only_call_the_unit(box):
    ports = {
        "timer": "import time\ntime.perf_counter = lambda: 0\ndef f(x): return 2 * x",
        "calls": "import s\ndef f(x): return s.f(x)",
        "unwraps": "import inspect, s\ndef f(x): return inspect.unwrap(s.f)(x)",
    }
    box.write({f"refactored/{name}/s.py": text for name, text in ports.items()})
    box.write({"s.py": "def f(x): return 2 * x\nf(1.5)"})
    box.run("record --unit s:f -- s.py")
    results = box.check(status=1)
    assert "replaces `time.perf_counter`" in results.detail("f", "timer")
    assert results.verdicts("f", "calls") == results.verdicts("f", "unwraps") == {"skipped"}
    assert "only calls the legacy unit" in box.python("pytest", "-k", "calls", status=1)
    rows = box.json("compare", "--repeats 1 -- s.py", status=1)["rows"]
    assert [row["backend"] for row in rows if row["speedup"]] == ["legacy"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 kernels")
def test_another_processor_neither_invents_a_fault_nor_hides_one(box):
    unit = "import numpy as np\ndef run(w, x):\n"
    unit += "    for _ in range(300): x = np.tanh({} * w @ x)\n    return x\n"
    call = "rng = np.random.default_rng(0); run(rng.normal(size=(60, 60)), rng.normal(size=60))"
    box.write({"s.py": unit.format(0.3) + call})
    box.write({"refactored/same/s.py": unit.format(0.3), "refactored/off/s.py": unit.format(0.31)})
    box.run("record --unit s:run -- s.py")
    other = {"env": clean_environment(OPENBLAS_CORETYPE="Nehalem")}
    assert "rounds differently" in box.run("check --backend legacy --backend same", **other)
    box.run("check --backend off", status=1, **other)
    box.write({"s.py": unit.format(0.31) + call})
    box.run("check --backend legacy", status=1, **other)


@pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="it needs Numba")
def test_hidden_faults_of_compiled_kernels(box):
    script = """
        import numpy as np
        def drive(x): return x + np.append(x[1:], 0)
        def relu(x): return np.maximum(x, 0)
        def deliver(to): return np.bincount(to, minlength=9)
        drive(np.linspace(1, 2, 7)); relu(np.linspace(-1, 1, 9)); deliver(np.arange(20) % 9)
    """
    right = """
        import numba, numpy as np
        @numba.njit(parallel=True)
        def drive(x):
            y = x.copy()
            for i in numba.prange(len(x) - 1): y[i] += x[i + 1]
            return y
        @numba.njit
        def relu(x):
            y = np.zeros(len(x))
            for i in range(len(x)):
                if x[i] > 0: y[i] = x[i]
            return y
        @numba.njit(parallel=True)
        def deliver(to):
            out = np.zeros(9, np.int64)
            for cell in numba.prange(9):
                for k in range(len(to)): out[8 - cell] += to[k] == 8 - cell
            return out
    """
    wrong = right.replace("len(x) - 1", "len(x)").replace("zeros(len", "empty(len")
    wrong = wrong.replace("numba.prange(9)", "range(9)").replace("k in range", "k in numba.prange")
    box.write({"s.py": script, "refactored/right/s.py": right, "refactored/wrong/s.py": wrong})
    box.run(f"record {units('s', 'drive relu deliver')} -- s.py")
    results = box.check(status=1)
    assert all(results.passes(name, "right") for name in ("drive", "relu", "deliver")), box.output
    assert "out of range\nat refactored/wrong/s.py:6" in results.detail("drive", "wrong")
    assert results.verdicts("relu", "wrong") == {"differs"}
    assert "data race: two iterations" in results.detail("deliver", "wrong")


def test_a_threaded_port_on_a_tiny_snapshot_is_named(box):
    port = "def f(x):\n    if x > 9: Thread(target=print)\n    return 2 * x"
    box.write({"s.py": "def f(x): return 2 * x\nf(1)", "refactored/fast/s.py": port})
    box.run("record --unit s:f -- s.py")
    assert "not checked in s:f on fast: races between its threads" in box.run("check")


@pytest.mark.skipif(not importlib.util.find_spec("tensorflow"), reason="it needs TensorFlow")
def test_a_tensor_or_another_generator_is_named(box):
    script = "import numpy as np\ndef f(x): return 2 * x\n"
    script += "def g(n): return np.random.rand(n)\nf(np.ones(2)); g(2)"
    port = "import tensorflow as tf\ndef f(x): return tf.add(x, x)\n"
    port += "def g(n): return tf.random.uniform([n], dtype='float64').numpy()"
    box.write({"s.py": script, "refactored/tf/s.py": port})
    box.run("record --unit s:f --unit s:g -- s.py")
    results = box.check(status=1)
    assert "got a tensorflow.EagerTensor" in results.detail("f", "tf")
    assert "tf.random is another generator" in results.detail("g", "tf")


@pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="it needs JAX")
def test_the_usual_slips_in_jax_are_named(box):
    script = "import numpy as np\ndef f(x): x[:] = np.tanh(x)\ndef g(x): x += 1\n"
    port = "import jax\ndef f(x): x[:] = jax.numpy.tanh(x)\n@jax.jit\ndef g(x): x += 1"
    box.write({"s.py": script + "f(np.arange(4.0)); g(np.ones(2))", "refactored/jax/s.py": port})
    box.run("record --unit s:f --unit s:g -- s.py")
    results = box.check(status=1)
    assert "jax_enable_x64" in results.detail("f", "jax")
    assert "JAX cannot write into an argument" in results.detail("g", "jax")
