"""JAX returns before its work is done. The clock must wait, wherever the result has gone."""

import pytest

pytest.importorskip("jax")

MODEL = """
    import sys, numpy as np
    def work(w): return 2 * w
    class Net:
        def in_tuple(self, w): return (work(w),)
        def in_dict(self, w): return {"x": [work(w)]}
        def on_self(self, w): self.x = work(w)
    if __name__ == "__main__":
        for _ in range(4): getattr(Net(), sys.argv[1])(np.ones((300, 300), "f4"))
"""
PORT = """
    import time, jax, numpy as np
    def slowly(w):
        time.sleep(0.1)
        return 2 * np.asarray(w)
    @jax.jit
    def work(w):
        return jax.pure_callback(slowly, w, w @ np.eye(300, dtype="f4"))
    class Net:
        def in_tuple(self, w): return (work(w),)
        def in_dict(self, w): return {"x": [work(w)]}
        def on_self(self, w): self.x = work(w)
"""


@pytest.mark.parametrize("method", ["in_tuple", "in_dict", "on_self"])
def test_unfinished_work_is_on_the_clock(box, method):
    settings = "[tool.synapshot.backends.jx]\nreturns_tensors = true"
    box.write({"m.py": MODEL, "refactored/jx/m.py": PORT, "pyproject.toml": settings})
    box.run(f"record --cases 1 --unit m:Net.{method} -- m.py {method}")
    _, row = box.json("compare", f"--repeats 1 -- m.py {method}")["rows"]
    assert row["seconds"] >= 0.39
    assert row["startup_seconds"] > 0
