"""The shipped snapshots catch faults in the hippocampus."""

import shutil

import pytest
from sandbox import ROOT

FAULTS = {
    "none": ("", ""),
    "wrong_sign": ("senses_only, -rate)", "senses_only, rate)"),
    "transposed": (
        "strengthen(weights.w_recurrent, ca3, previous",
        "strengthen(weights.w_recurrent, previous, ca3",
    ),
    "no_sleep": ("    hebb(weights, asleep,", "    if False: hebb(weights, asleep,"),
    "float32": ("    weights.bias += rate * ca3", "    weights.bias += np.float32(rate) * ca3"),
}


@pytest.fixture(scope="module")
def results(shared_box):
    shutil.copytree(ROOT / "legacy", shared_box.folder / "legacy")
    (recorded,) = ROOT.glob("characterization/snapshots/hippocampus-learning-learn-*")
    # In the saturated case a bias is in the hundreds, and float32's error is within its rounding.
    ordinary = shutil.ignore_patterns("characterization-limits-*")
    shutil.copytree(recorded, shared_box.folder / recorded.relative_to(ROOT), ignore=ordinary)
    source = (ROOT / "legacy/hippocampus/learning.py").read_text()
    for name, (old, new) in FAULTS.items():
        assert old in source
        shared_box.write({f"refactored/{name}/hippocampus/learning.py": source.replace(old, new)})
    return shared_box.check(status=1)


@pytest.mark.parametrize("fault", FAULTS)
def test_every_case_catches_the_fault(results, fault):
    assert results.verdicts("learn", fault) == {"identical" if fault == "none" else "differs"}
