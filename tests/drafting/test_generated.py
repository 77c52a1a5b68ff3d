"""Random programs under CPython, through the IR's interpreter, and compiled."""

import generating
import pytest

from synapshot.drafting.passes import pipeline


def test_the_interpreter_agrees_with_python(tmp_path):
    in_kernels = [generating.check(seed, tmp_path, compiled=False) for seed in range(40)]
    assert sum(in_kernels) > 25


def test_compiled_drafts_agree_with_python(tmp_path):
    in_kernels = [generating.check(seed, tmp_path, compiled=True) for seed in range(1000, 1006)]
    assert sum(in_kernels) > 3


def test_a_wrong_pass_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline.hoisting.Changes, "can_change", lambda *_: False)
    with pytest.raises(AssertionError, match="Python gives"):
        for seed in range(100):
            generating.check(seed, tmp_path, compiled=False)
