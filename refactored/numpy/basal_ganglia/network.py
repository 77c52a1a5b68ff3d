"""A blur is four thin matrix products (see `blur_factors`), which a frame's three sheets share."""

import numpy as np

from legacy.basal_ganglia.state import D1, D2, GPE, GPI, STN, THRESHOLDS, Parameters
from legacy.support.arrays import Floats
from refactored._shared.basal_ganglia import blur_matrices, check


def run(parameters: Parameters, activity: Floats, frames: Floats) -> Floats:
    check(activity, frames)
    p, (_, rows, columns) = parameters, frames.shape
    down, up, right, left = blur_matrices(rows, columns) if p.gaussian else [np.zeros(0)] * 4
    outputs, sent = np.empty(frames.shape), np.empty((3, rows, columns))
    tall, spare = sent.reshape(-1, columns), np.empty((rows, columns))
    gpe = np.clip(activity[GPE] - THRESHOLDS[GPE], 0, 1)

    def integrate(layer: int, drive: Floats, output: Floats) -> Floats:
        """Uses `drive` up, so that nothing is allocated."""
        drive -= (cells := activity[layer])
        cells += np.multiply(drive, p.rate, out=drive)
        return np.subtract(cells, THRESHOLDS[layer], out=output).clip(0, 1, out=output)

    for salience, output in zip(frames, outputs, strict=True):
        for layer, gain in ((D1, 1 + p.dopamine), (D2, 1 - p.dopamine)):
            integrate(layer, np.multiply(salience, gain, out=spare), sent[layer])
        sent[STN] = salience
        if p.gaussian:
            narrow = up @ (down @ (tall @ right).reshape(3, rows, -1))
            np.matmul(narrow.reshape(3 * rows, -1), left, out=tall)
        stn = integrate(STN, np.subtract(sent[STN], gpe, out=spare), spare)
        excitation = p.stn_gain * stn.mean()
        integrate(GPE, np.subtract(excitation, sent[D2], out=spare), gpe)
        sent[D1] += np.multiply(gpe, p.gpe_weight, out=spare)
        integrate(GPI, np.subtract(excitation, sent[D1], out=spare), output)
    return outputs
