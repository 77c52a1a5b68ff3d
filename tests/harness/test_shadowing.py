"""Faults that begin late, once the calls of a unit have become routine and are shadowed quickly."""

import pytest

MODEL = """
    import numpy as np
    LEAK, spikes = 0.9, 0
    class Net:
        def __init__(self):
            self.v, self.w, self.rng = np.ones(3), np.zeros(3), np.random.default_rng(0)
        def step(self, t):
            global spikes
            spikes += 1
            self.v *= LEAK
            self.w = self.v + self.rng.random() + np.random.rand()
            return 2 * self.v
"""
MAIN = """
    import model
    net = model.Net()
    held, results = net.v, [net.step(t) for t in range(30)]
"""
PORT = """
    import numpy as np, model
    class Net:
        def step(self, t):
            model.spikes += 1
            self.v *= model.LEAK
            self.w = self.rng.random() + np.random.rand() + self.v
            result = self.v + self.v
            if t == 20: {}
            return result
"""
FAULTS = {
    "a value": "result[1] *= 1 + 1e-8",
    "a dtype": "result = result.astype('f4')",
    "a read-only result": "result.flags.writeable = False",
    "a global": "model.spikes += 1",
    "a draw": "self.rng.random()",
    "a global draw": "np.random.rand()",
    "a print": "print('done')",
    "a file": "open('extra.txt', 'w').write('x')",
    "an attribute": "self.extra = 1",
    "the caller's reference": "self.v[:], self.v = 0, self.v.copy()",
    "shared memory": "both = np.array([self.w, result]); self.w, result = both[0], both[1]; "
    "self.v = self.v.copy()",
    "an exception": "raise ValueError",
}


def shadowed(box, fault, status):
    files = {"model.py": MODEL, "main.py": MAIN, "refactored/fast/model.py": PORT.format(fault)}
    box.write(files)
    return box.run("run --backend fast --shadow -- main.py", status)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_late_fault_is_named_by_its_call(box, fault):
    assert "(first at call 21)" in shadowed(box, FAULTS[fault], 1)


def test_a_right_port_passes_and_progress_is_shown(box):
    output = shadowed(box, "import time; time.sleep(5.1)", 0)
    assert "all 30 compared calls match" in output
    assert "calls agree with the legacy code so far" in output
