"""A unit is known by its file, no snapshot goes on a doubt, and what is unchecked is named."""

import pytest
from sandbox import units

STEP = "def step(x): return x {}\nprint('result', step(1))\n"


def test_scripts_of_one_name_keep_their_own_snapshots_and_ports(box):
    box.write({"exp1/train.py": STEP.format("+ 1"), "exp2/train.py": STEP.format("* 10")})
    box.write({"refactored/fast/train.py": "def step(x): return 1 + x"})
    box.run("record --unit train:step -- exp1/train.py")
    output = box.run("run --backend fast -- exp2/train.py")
    assert "result 10" in output and "recorded against exp1/train.py" in output
    assert "refactored/fast/exp2/train.py" in box.run(
        "record --update --unit train:step -- exp2/train.py"
    )
    assert len(box.snapshots()) == 2
    assert "for this file alone" in box.check(status=1).detail("step", "fast")
    box.write({"refactored/fast/exp2/train.py": "def step(x): return 10 * x"})
    assert len(box.check(status=0)) == 4
    assert "1 call of train:step ran on fast" in box.run("run --backend fast -- exp2/train.py")
    box.run("prune")
    assert len(box.snapshots()) == 2


@pytest.mark.parametrize(
    ("edit", "kept"),
    [
        ("class Settings: k = 2\ndef step(x, p): return x * p.k", True),
        ("import numpy\nclass Params: k = 2\n@numpy.vectorize\ndef step(x, p): return x", True),
        ("class Params: k = 2\nif False:\n    def step(x, p): return x", True),
        ("import a_missing_library", True),
        ("def step(", True),
        ("class Params: k = 2", False),
    ],
)
def test_prune_deletes_only_what_is_certainly_gone(box, edit, kept):
    model = "class Params: k = 2\ndef step(x, p): return x * p.k"
    box.write({"model.py": model, "s.py": "import model\nmodel.step(1.0, model.Params())"})
    box.run("record --unit model:step -- s.py")
    box.write({"model.py": edit})
    box.run("prune")
    assert bool(box.snapshots()) == kept


@pytest.mark.parametrize("stop", ["raise KeyboardInterrupt", "1 / 0"])
def test_a_failed_update_changes_nothing(box, stop):
    script = "def step(t): return t\nfor t in range(20):\n    step(t)\n"
    box.write({"s.py": script})
    box.run("record --unit s:step -- s.py")
    before = {path: path.read_bytes() for path in box.snapshots()}
    box.write({"s.py": script.replace("    step(t)", "    step(-t)") + f"    {stop}"})
    assert "keeps its 4 earlier" in box.run("record --update --unit s:step -- s.py", status=1)
    assert {path: path.read_bytes() for path in box.snapshots()} == before


def test_unchecked_ports_are_named_and_run_warns(box):
    model = "def rise(v): return v + 1\ndef decay(v): return v * 0.9\ndef leak(v): return v"
    port = "def rise(v): return help(v)\ndef help(v): return 1 + v\n"
    port += "def deccay(v): 0\ndef leak(v): return v"
    box.write({"model.py": model, "s.py": "from model import *\nleak(decay(rise(1.0)))"})
    box.write({"refactored/fast/model.py": port, "refactored/fast/modle.py": "def f(): 0"})
    box.write({"refactored/fast/_support/spare.py": "def f(): 0"})
    assert "reach every line and branch" in box.run(
        f"record {units('model', 'rise decay')} -- s.py"
    )
    assert "model:rise has not been checked" in box.run("run --backend fast -- s.py")
    for output in (box.run("check"), box.python("pytest", "-n", "2", "characterization/")):
        assert "fast has no port of model:decay" in output
        assert (
            "`deccay` in refactored/fast/model.py matches no unit. Did you mean `decay`?" in output
        )
        assert "refactored/fast/modle.py matches no unit" in output
        assert "spare" not in output
        assert "the port of model:leak on fast has no snapshot" in output
        assert "`help`" not in output
    output = box.run("run --backend fast -- s.py")
    assert "warning: the port of model:leak has no snapshot" in output
    assert "port of model:rise" not in output


def test_advice_can_be_pasted_into_a_shell(box):
    box.write(
        {"my model.py": STEP.format("+ 1"), "refactored/fast/my model.py": "def step(x): return 2"}
    )
    output = box.python("synapshot", "compare", "--repeats", "1", "--", "my model.py", status=1)
    assert "--unit 'my model:step'" in output


@pytest.mark.parametrize(("old", "new"), [("0.9", "0.5"), ("2.0", "7.0"), ("3.5", "4.5")])
def test_an_edited_constant_fails_the_port_that_has_the_old_one(box, old, new):
    script = """
        import numpy as np
        PARAMS = {"leak": 0.9, "size": 1, "colour": "red"}
        GAINS = np.array([1.0, 2.0])
        BIAS = 3.5
        def step(v): return v * PARAMS["leak"] * GAINS + BIAS
        PARAMS["size"] = 5
        step(np.ones(2))
    """
    port = "import numpy as np\ndef step(v): return v * 0.9 * np.array([1.0, 2.0]) + 3.5"
    box.write({"s.py": script, "refactored/fast/s.py": port})
    box.run("record --unit s:step -- s.py")
    box.write({"s.py": script.replace("red", "blue")})
    box.check(status=0)
    box.write({"s.py": script.replace(old, new)})
    results = box.check(status=1)
    assert results.verdicts("step", "legacy") == {"differs"}
    assert "stale constant" in results.detail("step", "fast")


def test_a_unit_with_nothing_to_see_is_named(box):
    box.write({"s.py": "def draw(x): x + 1\ndraw(1)", "refactored/fast/s.py": "def draw(x): pass"})
    for command in ("record --unit s:draw -- s.py", "check", "compare --repeats 1 -- s.py"):
        assert "so an empty port passes" in box.run(command)
