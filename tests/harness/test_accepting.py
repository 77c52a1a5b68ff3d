"""A deliberate change: `check` names it, and `accept` or `record --update` renews the snapshots."""

import subprocess

import pytest
from sandbox import ROOT, Sandbox

MODEL = """
    import numpy as np
    SETTINGS = {"leak": 0.25}
    def rate(x):
        return 0.5 * x if x < 2 else 1.0
    def decay(v, by):
        return v * (1 - SETTINGS["leak"]) - by
    class Agent:
        def __init__(self): self.values = np.zeros(2)
        def learn(self, reward): self.values += 0.1 * (reward - self.values)
    if __name__ == "__main__":
        agent = Agent()
        for step in (1.0, 3.0):
            agent.learn(decay(rate(step), 0.125))
        open("ran.txt", "a").write("x")
        print(agent.values)
"""


@pytest.fixture
def recorded(box):
    def record(name):
        box.write({"m.py": MODEL})
        box.run(f"record --unit m:{name} -- m.py")
        return stored(box)

    return record


def stored(box):
    return {path.name: path.read_bytes() for path in box.snapshots()}


def answered(box, answer, status):
    process = box.start("synapshot", "accept", stdin=subprocess.PIPE)
    output, _ = process.communicate(answer)
    assert process.returncode == status, output
    return output


def test_it_shows_asks_and_renews_only_what_changed(box, recorded):
    before = recorded("rate")
    box.write({"refactored/fast/m.py": "def rate(x): return min(x / 2, 1.0)"})
    box.edit("m.py", "0.5 * x", "0.6 * x")
    output = box.run("check", status=1)
    assert "`rate` in m.py has changed" in output and "synapshot accept --unit m:rate" in output
    assert "statistical" not in output and "chao" not in output
    assert "result  0.5  0.6" in answered(box, "n\n", 1)
    assert "--yes" in answered(box, "", 1) and stored(box) == before
    output = answered(box, "y\n", 0)
    assert "1 of 2 snapshots changed" in output and "stale: refactored/fast/m.py" in output
    assert [name for name in before if stored(box)[name] != before[name]] == ["m-1.snapshot"]
    assert "ran on fast" not in box.as_python("m.py")
    box.write({"refactored/fast/m.py": "def rate(x): return 0.6 * x if x < 2 else 1.0"})
    box.run("check --unit m:rate")
    assert "2 calls of m:rate ran on fast" in box.as_python("m.py")
    assert "nothing to accept" in box.run("accept")


def test_a_port_that_was_edited_with_the_model_is_up_to_date(box, recorded):
    recorded("decay")
    box.edit("m.py", "0.25", "0.5")
    box.write({"refactored/fast/m.py": "def decay(v, by): return v / 2 - by"})
    assert "up to date: refactored/fast/m.py" in box.run("accept --yes --unit decay")
    assert "2 calls of m:decay ran on fast" in box.as_python("m.py")
    box.edit("m.py", '"leak": 0.5', '"leak": 0.25')
    box.run("check", status=1)


@pytest.mark.parametrize(
    ("unit", "edits", "cause"),
    [
        (
            "Agent.learn",
            [("= np.zeros(2)", "= np.zeros(2); self.rate = 0.2"), ("0.1 *", "self.rate *")],
            "AttributeError",
        ),
        (
            "decay",
            [("(v, by)", "(by, v)"), ("rate(step), 0.125", "0.125, rate(step)")],
            "parameters",
        ),
        ("decay", [("(v, by)", "(v, by, gain)"), ("0.125", "0.125, 2")], "TypeError"),
        (
            "rate",
            [("0.5 * x", "GAIN[0] * x"), ("agent = ", "GAIN = [3]; agent = ")],
            "no longer fit",
        ),
    ],
)
def test_inputs_that_no_longer_fit_are_recorded_again(box, recorded, unit, edits, cause):
    recorded(unit)
    for old, new in edits:
        box.edit("m.py", old, new)
    assert f"synapshot accept --unit m:{unit}" in box.run("check", status=1)
    output = box.run("accept --yes")
    assert cause in output and "is recorded again" in output
    assert box.read("ran.txt") == "x"
    renewed = box.run(f"show {unit}")
    box.run("check")
    box.run("record --update")
    assert renewed == box.run(f"show {unit}")


def test_a_broken_or_missing_unit_loses_nothing(box, recorded):
    before = recorded("rate")
    box.edit("m.py", "0.5 * x", "x / 0")
    assert "exit status 1" in box.run("accept --yes", status=1)
    box.edit("m.py", "def rate(x):", "def rate(x)")
    box.run("accept --yes", status=1)
    box.write({"m.py": MODEL.replace("rate", "gain")})
    assert "synapshot prune" in box.run("accept --yes", status=1)
    assert stored(box) == before
    assert "Did you mean" in box.run("accept --unit m:rat", status=2)


def test_update_renews_the_units_that_have_snapshots_and_no_others(box, recorded):
    recorded("rate")
    box.run("record --unit m:decay -- m.py other")
    box.edit("m.py", "0.5 * x", "0.6 * x")
    box.edit("m.py", "- by", "+ by")
    box.run("record --update -- m.py")
    assert {r["unit"]: r["verdict"] for r in box.check(status=1)} == {
        "m:rate": "identical",
        "m:decay": "differs",
    }
    box.run("record --update")
    assert len(box.check(status=0)) == 4


def test_an_edit_that_no_snapshot_shows_is_noted_and_its_port_is_named(box, recorded):
    before = recorded("rate")
    box.write({"refactored/fast/m.py": "def rate(x): return min(x / 2, 1.0)"})
    box.edit("m.py", "x < 2", "x < 2.5")
    assert "Its snapshots still pass" in box.run("check")
    output = box.run("accept")
    assert "nothing to accept" in output and "stale: refactored/fast/m.py" in output
    assert stored(box) == before


def test_a_loop_of_a_flat_script_with_random_draws(box):
    source = """
        import numpy as np
        v = np.zeros(3)
        for t in range(50):
            v = 0.9 * v + np.random.rand(3)
        print(v)
    """
    box.write({"m.py": source})
    box.run("record --unit m:loop_1 -- m.py")
    box.edit(
        "m.py", "0.9 * v + np.random.rand(3)", "0.8 * v + np.random.rand(3) * np.random.rand()"
    )
    assert "1 of 1 snapshot changed" in box.run("accept --yes")
    box.run("check")


def test_snapshots_of_the_first_release_are_renewed_from_their_workload(tmp_path):
    box = Sandbox(ROOT / "tests/first_release").copy(tmp_path / "old")
    box.edit("model.py", "0.01 *", "0.02 *")
    assert "synapshot accept" in box.run("check --backend legacy", status=1)
    output = box.run("accept --yes --unit step")
    assert "is recorded again" in output and "stale: refactored/fast/model.py" in output
    box.run("check --backend legacy")
    assert "warning: cannot renew" in box.run("record --update")
