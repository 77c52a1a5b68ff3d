"""Sizes and inputs that the snapshots are too small to hold: several threads, odd layouts."""

import numpy as np
import pytest

pytest.importorskip("numba")

from legacy.basal_ganglia import network as ganglia
from legacy.basal_ganglia.state import sheet_parameters
from legacy.lissom import learning as lissom
from legacy.lissom import stimuli
from legacy.lissom.anatomy import Anatomy, new_cortex
from refactored.numba_cpu.basal_ganglia import network as fast_ganglia
from refactored.numba_cpu.lissom import learning as fast_lissom
from refactored.numpy.basal_ganglia import network as plain_ganglia


@pytest.mark.parametrize("width", [4, 41])
def test_lissom_on_several_threads_and_with_a_blank_input(width):
    anatomy = Anatomy(width)
    seen = stimuli.gaussians(anatomy, "normal", 3, 0)
    retinas = np.array([next(seen) for _ in range(10)])
    retinas[[2, 8]] = 0
    expected, actual = new_cortex(anatomy, 3), new_cortex(anatomy, 3)
    activity = fast_lissom.train_traced(actual, retinas)
    np.testing.assert_allclose(activity, lissom.train_traced(expected, retinas), 0, 1e-13)
    for a, b in zip(actual.projections, expected.projections, strict=True):
        np.testing.assert_allclose(a.weights, b.weights, 1e-11, 1e-16)


@pytest.mark.parametrize("shape", [(1, 9), (2, 2), (7, 40), (65, 67), (96, 81)])
@pytest.mark.parametrize("port", [fast_ganglia, plain_ganglia])
def test_the_basal_ganglia_at_sizes_that_no_panel_divides(port, shape):
    rng, parameters = np.random.default_rng(0), sheet_parameters("original", gaussian=True)
    expected, frames = 0.3 * rng.random((5, *shape)), rng.random((4, *shape))
    frames[1], frames[2, :, : shape[1] // 3] = 0, 0
    outputs = port.run(parameters, actual := expected.copy("F"), frames)
    np.testing.assert_allclose(outputs, ganglia.run(parameters, expected, frames), 0, 1e-14)
    np.testing.assert_allclose(actual, expected, 0, 1e-14)
