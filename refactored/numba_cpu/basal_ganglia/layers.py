"""The five layers' equations, as three fused passes over any run of cells."""

from typing import NamedTuple

from legacy.basal_ganglia.state import D1, D2, GPE, GPI, STN, THRESHOLDS
from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import inlined, kernel, summing


class Gains(NamedTuple):
    rate: float
    dopamine: float
    stn: float  # on the sum of its outputs
    gpe: float


@inlined
def output(level: float, layer: int) -> float:
    return min(max(level - THRESHOLDS[layer], 0.0), 1.0)


@kernel
def striatum(gains: Gains, layers: Floats, salience: Floats, sent: Floats) -> None:
    for layer, gain in ((D1, 1 + gains.dopamine), (D2, 1 - gains.dopamine)):
        cells, outputs = layers[layer], sent[layer]
        for n in range(len(salience)):
            cells[n] = level = cells[n] + gains.rate * (gain * salience[n] - cells[n])
            outputs[n] = output(level, layer)


@summing
def subthalamus(gains: Gains, layers: Floats, salience: Floats) -> float:
    """Returns the sum of its outputs."""
    stn, gpe, summed = layers[STN], layers[GPE], 0.0
    for n in range(len(salience)):
        stn[n] = level = stn[n] + gains.rate * (salience[n] - output(gpe[n], GPE) - stn[n])
        summed += output(level, STN)
    return summed


@kernel
def pallidum(gains: Gains, summed: float, layers: Floats, sent: Floats, outputs: Floats) -> None:
    gpe, gpi, d1, d2, excitation = layers[GPE], layers[GPI], sent[D1], sent[D2], gains.stn * summed
    for n in range(len(outputs)):
        gpe[n] = level = gpe[n] + gains.rate * (excitation - d2[n] - gpe[n])
        drive = excitation - d1[n] - gains.gpe * output(level, GPE)
        gpi[n] = level = gpi[n] + gains.rate * (drive - gpi[n])
        outputs[n] = output(level, GPI)
