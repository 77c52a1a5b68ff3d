import pytest

SCRIPT = """
    import numpy as np
    def bump(a): a += 3
    def double(a): return 2 * a
    bump(np.zeros(100, np.float32)); double(np.arange(4.0))
"""
KERNEL = """
    from numba import cuda
    @cuda.jit
    def add_one(a):
        for i in range(cuda.grid(1), len(a), cuda.gridsize(1)): a[i] += 1
"""
CARELESS = """
    def bump(a):
        for _ in range(3): add_one[1, 2](a)
"""
RESIDENT = """
    def bump(a):
        there = cuda.to_device(a)
        for _ in range(3): add_one[1, 2](there)
        there.copy_to_host(a)
    def double(a): return cuda.to_device(2 * a)
"""


def test_cuda_traffic_budgets_and_simulated_timings(box):
    pytest.importorskip("numba")
    from synapshot.devices.driver import has_gpu

    ports = {"careless": KERNEL + CARELESS, "resident": KERNEL + RESIDENT}
    box.write({"s.py": SCRIPT} | {f"refactored/{b}/s.py": text for b, text in ports.items()})
    box.run("record --unit s:bump --unit s:double -- s.py")
    box.write({"pyproject.toml": "[tool.synapshot.backends.resident]\nreturns_tensors = true"})
    results = box.check(status=0)
    assert results.verdicts("double", "resident") == {"identical"}
    for backend, size in (("careless", 1200), ("resident", 400)):
        (result,) = results.of("bump", backend)
        assert result["simulated"] != has_gpu()
        assert list(result["transfers"].values()) == [3, size, size, 0]
    _, row = box.json("compare", "--backend careless --repeats 1 -- s.py")["rows"]
    assert (row["verified"], row["transfers"]["launches"]) == (True, 3)
    assert has_gpu() or row["speedup"] is row["seconds"] is None
    budgets = (f"[tool.synapshot.backends.{b}]\nmax_transfer_bytes = 800\n" for b in ports)
    box.write({"pyproject.toml": "".join(budgets)})
    results = box.check(status=1)
    assert "over its transfer budget" in results.detail("bump", "careless")
    assert results.passes("bump", "resident")


def test_tensors_are_compared_and_crossings_and_retraces_counted(box):
    pytest.importorskip("tensorflow")
    script = """
        import numpy as np
        def right(a): return 2 * a
        def single(a): return 2 * a
        def column(a): return 2 * a
        def retraced(a): return 2 * a
        for f in (right, single, column, retraced): f(np.arange(4.0))
    """
    port = """
        import numpy as np, tensorflow as tf
        def right(a): return tf.constant(a) + a
        def single(a): return tf.cast(right(a), tf.float32)
        def column(a): return right(a)[:, None]
        def retraced(a): return tf.function(lambda x: x + x)(tf.constant(a)).numpy()
    """
    box.write({"s.py": script, "refactored/tf/s.py": port})
    box.write({"pyproject.toml": "[tool.synapshot.backends.tf]\nreturns_tensors = true"})
    box.run("record --unit s:right --unit s:single --unit s:column --unit s:retraced -- s.py")
    results = box.check("--backend tf", status=1)
    assert results.verdicts("right", "tf") == {"identical"}
    assert "dtype" in results.detail("single", "tf")
    assert "shape" in results.detail("column", "tf")
    assert results.of("right", "tf")[0]["transfers"]["to_device_bytes"] == 64
    assert list(results.of("retraced", "tf")[0]["transfers"].values())[1:] == [32, 32, 1]


def test_trusted_code_in_tensorflow(box):
    pytest.importorskip("tensorflow")
    script = """
        import tensorflow as tf
        tf.random.set_seed(1)
        class Net(tf.Module):
            def __init__(self): self.w, self.act = tf.Variable(tf.eye(3)), tf.nn.relu
            def learn(self, x):
                with tf.GradientTape() as tape: loss = tf.reduce_sum(self.act(self.w @ x) ** 2)
                self.w.assign_sub(0.1 * tape.gradient(loss, self.w) + tf.random.normal([3, 3]))
                return loss
        net = Net()
        print([float(net.learn(tf.ones([3, 1]))) for _ in range(2)])
    """
    box.write({"m.py": script})
    box.run("record --unit m:Net.learn -- m.py")
    port = """
        import tensorflow as tf
        class Net:
            def learn(self, x):
                y = self.act(self.w @ x)
                self.w.assign_sub(0.1 * (2 * y @ tf.transpose(x)) + tf.random.normal([3, 3]))
                return tf.reduce_sum(y * y)
    """
    box.ports("m.py", port, port.replace("assign_sub", "assign_add"))
    results = box.check(status=1)
    assert results.passes("Net.learn", "right") and not results.passes("Net.learn", "wrong")
