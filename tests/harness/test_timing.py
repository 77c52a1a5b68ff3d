"""Only lower bounds on time are asserted, since a busy machine can make anything slower."""

import pytest

from synapshot.report import scaling
from synapshot.timing.baseline import regressions

SCRIPT = """
    import sys, time
    import numpy as np
    def halve(v):
        time.sleep(0.02)
        v /= 2
    for _ in range(4): halve(np.full(int(sys.argv[1]), 8.0))
"""
PORTS = {
    "fresh": "def halve(v):\n    assert v[0] == 8\n    v *= 0.5",
    "warming": (
        "import time\nwaits = [1]\ndef halve(v):\n    "
        "time.sleep(waits.pop() if waits else 0.001)\n    v *= 0.5"
    ),
    "small_only": "def halve(v): v[:3] *= 0.5",
    "device": """
        import os, sys, time, types
        device = sys.modules["numba.cuda"] = types.ModuleType("stand-in for a device")
        device.busy_until = 0
        device.synchronize = lambda: time.sleep(max(0, device.busy_until - time.monotonic()))
        os.environ["NUMBA_ENABLE_CUDASIM"] = "1"  # so that it is waited for without a GPU
        def halve(v):
            device.busy_until = time.monotonic() + 0.05
            v *= 0.5
    """.replace('"numba.cuda"', '"numba" + ".cuda"'),
}


@pytest.fixture(scope="module")
def rows(shared_box):
    shared_box.write({f"refactored/{name}/s.py": text for name, text in PORTS.items()})
    settings = "[tool.synapshot.workloads.w]\ncommand = 's.py {size}'\nsizes = [3]"
    shared_box.write({"s.py": SCRIPT, "pyproject.toml": settings})
    shared_box.run("record --unit s:halve w")
    found = shared_box.json("compare", "w --size 5 --repeats 3", status=1)["rows"]
    return {row["backend"]: row for row in found}


def test_rows_have_the_promised_keys(rows):
    keys = "workload size backend seconds first_call_seconds speedup peak_bytes verified"
    assert all(set(keys.split()) <= row.keys() for row in rows.values())
    assert rows["fresh"]["speedup"] == rows["legacy"]["seconds"] / rows["fresh"]["seconds"]


def test_every_repeat_starts_afresh(rows):
    assert (rows["fresh"]["verified"], len(rows["fresh"]["repeats"])) == (True, 3)


def test_the_first_call_is_reported_apart(rows):
    assert rows["warming"]["first_call_seconds"] >= 1 > rows["warming"]["seconds"]


def test_the_clock_waits_for_the_device(rows):
    assert rows["device"]["seconds"] >= 4 * 0.05


def test_no_speed_up_for_a_port_that_is_wrong_at_the_timed_size(rows):
    assert (rows["small_only"]["verified"], rows["small_only"]["speedup"]) == (False, None)


def test_a_baseline_fails_when_the_gain_is_lost(rows, shared_box):
    shared_box.write({"refactored/slowing/s.py": "def halve(v): v *= 0.5"})
    shared_box.run("compare w --backend slowing --repeats 3 --save-baseline base.json")
    shared_box.write(
        {"refactored/slowing/s.py": "import time\ndef halve(v):\n    time.sleep(0.2)\n    v *= 0.5"}
    )
    assert "fell from" in shared_box.run(
        "compare w --backend slowing --repeats 3 --baseline base.json", 1
    )


def row(backend, speedup, spread=0.0, size=1):
    return {"workload": "w", "size": size, "backend": backend, "speedup": speedup, "spread": spread}


@pytest.mark.parametrize(
    ("speedup", "spread", "fails"), [(9, 0, False), (7, 0, True), (7, 0.4, False), (None, 0, True)]
)
def test_a_fall_within_the_noise_is_none(speedup, spread, fails):
    before, now = [row("legacy", 1), row("b", 10)], [row("legacy", 1), row("b", speedup, spread)]
    assert bool(list(regressions(before, now, ["b"]))) == fails


def test_growth_and_the_size_where_a_port_starts_to_win():
    rows = [row("b", size / 100, size=size) | {"seconds": size**2} for size in (10, 1000)]
    assert scaling.growth_exponent(rows) == pytest.approx(2)
    assert scaling.crossover(rows) == "about 100"
