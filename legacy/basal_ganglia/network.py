"""Five layers of leaky integrators."""

import numpy as np
from scipy import ndimage

from legacy.basal_ganglia.state import (
    BLUR_PASSES,
    BLUR_TAPS,
    D1,
    D2,
    GPE,
    GPI,
    STN,
    THRESHOLDS,
    Parameters,
)
from legacy.support.arrays import Floats


def blur(sheet: Floats) -> Floats:
    """A Gaussian projection, as the paper's workstation makes it. The edges reflect."""
    kernel = np.outer(BLUR_TAPS, BLUR_TAPS)
    for _ in range(BLUR_PASSES):
        sheet = ndimage.convolve(sheet, kernel, mode="reflect")
    return sheet


def output(activity: Floats, layer: int) -> Floats:
    return np.clip(activity[layer] - THRESHOLDS[layer], 0, 1)


def integrate(activity: Floats, layer: int, drive: Floats, rate: float) -> Floats:
    """One step of a leaky integrator (eq. 1). Returns the layer's new output."""
    activity[layer] += rate * (drive - activity[layer])
    return output(activity, layer)


def update(parameters: Parameters, activity: Floats, salience: Floats) -> Floats:
    rate, project = parameters.rate, blur if parameters.gaussian else np.asarray
    d1 = integrate(activity, D1, (1 + parameters.dopamine) * salience, rate)
    d2 = integrate(activity, D2, (1 - parameters.dopamine) * salience, rate)
    stn = integrate(activity, STN, project(salience) - output(activity, GPE), rate)
    excitation = parameters.stn_gain * stn.mean()
    gpe = integrate(activity, GPE, excitation - project(d2), rate)
    return integrate(activity, GPI, excitation - project(d1) - parameters.gpe_weight * gpe, rate)


def run(parameters: Parameters, activity: Floats, frames: Floats) -> Floats:
    """One update of activity[layer, row, column] for each frame. Returns the GPi's outputs."""
    outputs = np.zeros(frames.shape)
    for number, salience in enumerate(frames):
        outputs[number] = update(parameters, activity, salience)
    return outputs
