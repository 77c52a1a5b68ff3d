"""What the basal ganglia are reported to do, on a workstation and on the chip."""

import numpy as np
import pytest

pytest.importorskip("scipy")

from legacy.basal_ganglia import network, state, stimuli
from legacy.basal_ganglia.selection import selected

# The GPi's output for channel 1, channel 2 and the others, as the saliences change.
CHANNELS = {
    "matlab": [
        [0.169531] * 3,
        [0.085, 0.329, 0.329],
        [0.2335, 0.0415, 0.4775],
        [0.1225, 0.1225, 0.5585],
    ],
    "original": [
        [0.144828] * 3,
        [0.04, 0.272, 0.272],
        [0.164923, 0, 0.396923],
        [0.055385, 0.055385, 0.463385],
    ],
}
# At rest, with two patches (and then the background), and with four quadrants.
SHEETS = {
    "chip": [[0.11875], [0.115909, 0.015909, 0.215909], [0.475, 0.375, 0.275, 0.175]],
    "original": [[0.1425], [0.010727, 0, 0.242727], [0.4796, 0.2876, 0.1116, 0]],
}


@pytest.mark.parametrize("weights", CHANNELS)
def test_six_channels_select_and_switch(weights):
    parameters, activity = state.channel_parameters(weights, 6), np.zeros((5, 1, 6))
    scenes = stimuli.competing_channels(6)
    outputs = [network.run(parameters, activity, np.array([scene] * 200))[-1] for scene in scenes]
    expected = np.array([*CHANNELS[weights], CHANNELS[weights][2]])[:, [0, 1, 2, 2, 2, 2]]
    np.testing.assert_allclose(np.concatenate(outputs), expected, 0, 1e-6)
    choices = [selected(output, state.resting_output(parameters)) for output in outputs]
    assert [choices[n] for n in (0, 1, 2, 4)] == [None, [0, 0], [0, 1], [0, 1]]


@pytest.mark.parametrize("weights", SHEETS)
def test_a_sheet_reaches_its_equilibria(weights):
    parameters, scenes = state.sheet_parameters(weights, gaussian=False), np.zeros((3, 4, 4))
    scenes[1, 0, :2] = 0.4, 0.6
    scenes[2] = [0.2, 0.4, 0.6, 0.8]
    for scene, expected in zip(scenes, SHEETS[weights], strict=True):
        output = network.run(parameters, np.zeros((5, 4, 4)), np.array([scene] * 200))[-1]
        np.testing.assert_allclose(output[0, : len(expected)], expected, 0, 1e-6)
    assert state.resting_output(parameters) == pytest.approx(SHEETS[weights][0][0])


def test_the_blur_keeps_the_sum_and_has_the_expected_width():
    point = np.zeros((81, 81))
    point[40, 40] = 1
    blurred = network.blur(point)
    assert blurred.sum() == pytest.approx(1)
    assert np.sqrt(blurred.sum(axis=0) @ (np.arange(81) - 40) ** 2) == pytest.approx(9.57, abs=0.01)
