"""`port` on a program that would run for days."""

import json
import zipfile

import pytest
from sandbox import Sandbox

MODEL = """
    import math, sys
    import numpy as np
    from tqdm import tqdm
    STEPS = int(sys.argv[1])
    class Cell:
        def run(self, drive):
            "Its trace fits its axis only at full length."
            v, t, trace = 0.0, 0, []
            while t < STEPS:
                v += 0.1 * (drive - v) + 0.01 * np.random.randn()
                if t % 1000 == 0: trace.append(v)
                t += 1
            assert len(trace) == STEPS // 1000
            return trace[-1]
    np.random.seed(0)
    ends = [Cell().run(drive) for drive in range(STEPS // 1000)]
    w = [0.0] * 10
    for epoch in range(STEPS // 1000):
        for k, x in enumerate(tqdm(range(5, STEPS, 2), disable=True)):
            for i in range(10):
                w[i] += 0.01 * (math.sin(x * i + k) - w[i])
    print(w, ends)
"""
DRAFT = "refactored/numba_cpu/model.py"


@pytest.fixture(scope="module")
def ported(tmp_path_factory):
    box = Sandbox(tmp_path_factory.mktemp("ported") / "my modèle", {"model.py": MODEL})
    box.found = box.json("port", f"--budget 150 -- model.py {10**12}")
    box.said = box.output
    return box


pytestmark = pytest.mark.xdist_group("budget")


def test_each_phase_is_ported_and_it_says_what_was_verified(ported):
    kept = {unit["unit"] for unit in ported.found["units"] if unit["status"] == "kept"}
    assert kept == {"model:Cell.run", "model:loop_1"}, ported.said
    assert len(ported.found["limits"]) == 4
    for limit in ported.found["limits"]:
        assert f"of the loop at {limit['place']}\n" in ported.said
    assert "The full run was neither compared nor timed" in ported.said


def test_the_snapshots_are_small_stretches(ported):
    paths = list(ported.folder.glob("characterization/snapshots/*/*.snapshot"))
    assert paths and all(path.stat().st_size < 10**5 for path in paths)
    for path in paths:
        header = json.loads(zipfile.ZipFile(path).read("snapshot.json"))
        assert header["format"] == 3 and header["context"]["limits"]


def test_the_draft_has_no_limit(ported):
    said = ported.as_python("model.py", "3000", backend="numba_cpu")
    assert "3 calls of model:Cell.run" in said


def test_a_stretch_holds_after_lines_have_moved_and_catches_a_wrong_draft(ported, tmp_path):
    box = ported.copy(tmp_path / "clone")
    box.edit("model.py", "import math, sys", "# Day two.\nimport math, sys")
    box.write({"refactored/mine/model.py": "class Cell:\n  def run(self, drive): return 0.0\n"})
    verdicts = {(c["backend"], c["verdict"]) for c in box.json("check")["results"]}
    assert verdicts == {("legacy", "identical"), ("numba_cpu", "identical"), ("mine", "skipped")}
    box.write({DRAFT: box.read(DRAFT).replace("0.01 *", "0.0100001 *")})
    cases = box.json("check", "--backend numba_cpu", status=1)["results"]
    wrong = {case["unit"] for case in cases if case["verdict"] == "differs"}
    assert wrong == {"model:Cell.run", "model:loop_1"}


def test_a_program_that_cannot_be_shortened_ends_within_the_budget(box):
    box.write({"model.py": "import time\ntime.sleep(10**6)"})
    said = box.python("synapshot", "port", "--budget", "10", "--", "model.py", status=1)
    assert "does not shorten the program" in said and "synapshot run -- model.py" in said
    said = box.python("synapshot", "port", "--budget", "0.001", "--", "model.py", status=1)
    assert "within the budget of 0.001 s" in said
    assert [str(path) for path in box.contents()] == ["model.py"]
