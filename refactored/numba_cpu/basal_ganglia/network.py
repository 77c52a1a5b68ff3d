"""A frame as three fused passes over the sheet, and four thin matrix products.

The 61 convolutions of a blur are one low-rank linear map (see `blur_factors`), and the three
blurs of a frame share their products. An input that is held is blurred only once.
"""

import numpy as np

from legacy.basal_ganglia.state import D1, D2, GPE, GPI, STN, THRESHOLDS, Parameters
from legacy.support.arrays import Floats
from refactored._shared.arrays import in_place, packed
from refactored._shared.basal_ganglia import blur_matrices, check
from refactored.numba_cpu.compiling import compiled, inlined, kernel, summing


def run(parameters: Parameters, activity: Floats, frames: Floats) -> Floats:
    check(activity, frames)
    p, outputs = parameters, np.empty(frames.shape)
    weights = (float(p.rate), float(p.dopamine), float(p.stn_gain), float(p.gpe_weight))
    matrices = blur_matrices(*frames.shape[1:]) if p.gaussian else (np.zeros((0, 0)),) * 4
    with in_place(activity) as (layers,):
        _run(weights, matrices, layers.reshape(5, -1), packed(frames), outputs)
    return outputs


@inlined
def _output(level: float, layer: int) -> float:
    return min(max(level - THRESHOLDS[layer], 0.0), 1.0)


@kernel
def _striatum(rate: float, dopamine: float, layers: Floats, salience: Floats, sent: Floats) -> None:
    for layer, gain in ((D1, 1 + dopamine), (D2, 1 - dopamine)):
        cells, outputs = layers[layer], sent[layer]
        for n in range(len(salience)):
            cells[n] += rate * (gain * salience[n] - cells[n])
            outputs[n] = _output(cells[n], layer)


@summing
def _subthalamus(rate: float, layers: Floats, salience: Floats) -> float:
    stn, gpe, summed = layers[STN], layers[GPE], 0.0
    for n in range(len(salience)):
        stn[n] += rate * (salience[n] - _output(gpe[n], GPE) - stn[n])
        summed += _output(stn[n], STN)
    return summed / len(salience)


@kernel
def _pallidum(
    rate: float, excitation: float, weight: float, layers: Floats, sent: Floats, outputs: Floats
) -> None:
    gpe, gpi, d1, d2 = layers[GPE], layers[GPI], sent[D1], sent[D2]
    for n in range(len(outputs)):
        gpe[n] = level = gpe[n] + rate * (excitation - d2[n] - gpe[n])
        gpi[n] += rate * (excitation - d1[n] - weight * _output(level, GPE) - gpi[n])
        outputs[n] = _output(gpi[n], GPI)


@kernel
def _differ(a: Floats, b: Floats) -> bool:
    different = False
    for n in range(len(a)):
        different |= a[n] != b[n]
    return different


@compiled
def _run(
    weights: tuple[float, float, float, float],
    matrices: tuple[Floats, Floats, Floats, Floats],
    layers: Floats,
    frames: Floats,
    outputs: Floats,
) -> None:
    (rate, dopamine, stn_gain, gpe_weight), (down, up, right, left) = weights, matrices
    (_, rows, columns), rank = frames.shape, right.shape[1]
    sent = np.empty((3, rows * columns))  # the outputs of D1 and D2, and the salience
    narrow, small = np.empty((3, rows, rank)), np.empty((len(down), rank))
    for number in range(len(frames)):
        salience = frames[number].ravel()
        _striatum(rate, dopamine, layers, salience, sent)
        if rank:
            np.dot(sent[:2].reshape(2 * rows, columns), right, narrow[:2].reshape(2 * rows, rank))
            sheets = 2
            if number == 0 or _differ(salience, frames[number - 1].ravel()):
                np.dot(frames[number], right, narrow[2])
                sheets = 3
            for sheet in range(sheets):
                np.dot(up, np.dot(down, narrow[sheet], small), narrow[sheet])
            tall = sheets * rows
            np.dot(narrow[:sheets].reshape(tall, rank), left, sent[:sheets].reshape(tall, columns))
            salience = sent[2]
        excitation = stn_gain * _subthalamus(rate, layers, salience)
        _pallidum(rate, excitation, gpe_weight, layers, sent, outputs[number].ravel())
