"""Snapshots, a baseline and settings that the first release wrote."""

import json
import shutil

import pytest
from sandbox import ROOT

from synapshot.snapshots import file
from synapshot.timing import baseline


@pytest.fixture
def old(box):
    shutil.copytree(ROOT / "tests/first_release", box.folder, dirs_exist_ok=True)
    return box


def formats(box):
    return [file.read_header(path, box.folder).format for path in box.snapshots()]


def test_its_snapshots_judge_ports_and_say_what_they_lack(old):
    port = old.read("refactored/fast/model.py")
    old.write({"refactored/wrong/model.py": port.replace("0.01", "0.02")})
    before = [path.read_bytes() for path in old.snapshots()]
    results = old.check(status=1)
    assert formats(old) == [1, 1, 1]
    assert results.passes("Net.step", "legacy") and results.passes("refuse", "legacy")
    assert results.passes("Net.step", "fast")
    assert results.verdicts("Net.step", "wrong") == {"differs"}
    assert "not checked in model:Net.step, model:refuse: what it prints and writes" in old.output
    assert "declared for fast: rtol 1e-09, atol 1e-12 (another order of sums)" in old.output
    old.run("prune")
    assert [path.read_bytes() for path in old.snapshots()] == before


def test_update_replaces_them_with_format_2(old):
    assert "has 1 snapshots of this run" in old.run("record --unit model:refuse -- exp/train.py 1")
    old.run("record --update --unit model:refuse -- exp/train.py 1")
    old.run("record --update")
    assert formats(old) == [2, 2, 2]
    assert "not checked" not in old.run("check")


def test_its_baseline_is_compared_with_and_its_keys_remain(old):
    rows = old.json("compare", "--repeats 1 --baseline baseline.json", status=None)["rows"]
    earlier = json.loads(old.read("baseline.json"))["rows"]
    assert [row["verified"] for row in rows] == [True, True]
    assert earlier[1].keys() <= rows[1].keys()
    rows[1]["speedup"] = earlier[1]["speedup"] / 3
    (fall,) = baseline.regressions(baseline.read(old.folder / "baseline.json"), rows, ["fast"])
    assert "fell from" in fall
