"""The emulated chip against the workstation model, as in Barr et al.'s Table 1."""

import functools

import numpy as np
import pytest

pytest.importorskip("numba")

from characterization.chip_study import agreement
from legacy.basal_ganglia.state import sheet_parameters
from refactored.scamp.basal_ganglia.network import run_on
from refactored.scamp.basal_ganglia.program import frame_program
from refactored.scamp.machine import Chip, parse


@pytest.mark.parametrize(("gaussian", "published"), [(False, 0.015), (True, 0.011)])
def test_the_chip_is_as_close_as_the_published_one(gaussian, published):
    parameters = sheet_parameters("original", gaussian)
    program = frame_program(parameters)
    found = agreement(functools.partial(run_on, Chip(), program), parameters)
    assert found.rms <= published
    assert found.same_patch == 1
    assert program.cycles <= 2996


def test_a_constant_output_does_not_pass():
    found = agreement(
        lambda _, frames: np.full(frames.shape, 0.2), sheet_parameters("original", True), 100
    )
    assert found.rms > 0.015
    assert found.same_patch < 1


def test_a_miswired_program_does_not_pass():
    parameters = sheet_parameters("original", gaussian=False)
    right = frame_program(parameters).listing()
    wrong = right.replace("where A +", "where B +").replace("H <- A + -", "H <- B + -")  # D2 for D1
    assert wrong != right
    assert agreement(functools.partial(run_on, Chip(), parse(wrong)), parameters, 100).rms > 0.015
