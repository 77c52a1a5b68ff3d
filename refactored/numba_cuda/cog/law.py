"""A team to a unit, so that its synapses are read side by side."""

import numpy as np
from numba import cuda

from legacy.cog.state import Projection
from legacy.support.arrays import Floats
from refactored._shared.cog import check_projection, extended
from refactored.numba_cuda import device
from refactored.numba_cuda.device import meet, own_columns, own_rows, team_sum
from refactored.numba_cuda.kinds import Array, Arrays, Precision


def infer(projection: Projection, x: Floats, real: Precision = np.float64) -> Floats:
    found = cuda.device_array(len(projection.weights), real)
    weigh[device.by_teams(found.size)](*_upload(projection, x, real), found)
    return found.copy_to_host().astype(np.float64)


def three_steps(
    projection: Projection,
    x: Floats,
    h: Floats,
    g: Floats,
    competitive: bool,
    real: Precision = np.float64,
) -> None:
    if not competitive:
        generalised(projection, x, h * (1 - g), g, np.zeros_like(g), real)
        return
    weights, sources, inputs = _upload(projection, x, real, h, g)
    feedback, sent_back = device.upload([h, g], real), device.zeros((1, len(x) + 1), real)
    device.together(one_round, len(h), weights, sources, inputs, feedback, sent_back)
    projection.weights[...] = weights.copy_to_host()


def generalised(
    projection: Projection, x: Floats, h: Floats, g: Floats, q: Floats, real: Precision = np.float64
) -> None:
    weights, sources, inputs = _upload(projection, x, real, h, g, q)
    change[device.by_teams(len(h))](weights, sources, inputs, device.upload([h, g, q], real))
    projection.weights[...] = weights.copy_to_host()


def _upload(projection: Projection, x: Floats, real: Precision, *terms: Floats) -> Arrays:
    check_projection(projection, len(x), *terms)
    sources = device.upload(projection.sources, np.int32)
    return device.upload(projection.weights, real), sources, device.upload([extended(x)], real)


@device.kernel
def weigh(weights: Array, sources: Array, x: Array, found: Array) -> None:
    for unit in own_rows(len(weights)):
        summed = weights.dtype.type(0)
        for k in own_columns(weights.shape[1]):
            summed += weights[unit, k] * x[0, sources[unit, k] + 1]
        summed = team_sum(summed)
        if cuda.threadIdx.x == 0:
            found[unit] = summed


@device.kernel
def change(weights: Array, sources: Array, x: Array, feedback: Array) -> None:
    for unit in own_rows(len(weights)):
        for k in own_columns(weights.shape[1]):
            level = x[0, sources[unit, k] + 1]
            decay = feedback[1, unit] + feedback[2, unit] * level
            weights[unit, k] += feedback[0, unit] * level - decay * weights[unit, k]


@device.kernel
def one_round(weights: Array, sources: Array, x: Array, feedback: Array, sent_back: Array) -> None:
    compete(weights, sources, x, 0, feedback, sent_back, 0)


@device.part
def compete(
    weights: Array,
    sources: Array,
    x: Array,
    row: int,
    feedback: Array,
    sent_back: Array,
    spare: int,
) -> None:
    """Row `spare` of `sent_back` must be zero."""
    for unit in own_rows(len(weights)):
        for k in own_columns(weights.shape[1]):
            source = np.uint32(sources[unit, k] + 1)
            if source:
                weights[unit, k] += feedback[0, unit] * x[row, source]
                cuda.atomic.add(
                    sent_back, (spare, np.int64(source)), feedback[0, unit] * weights[unit, k]
                )
    meet()
    for unit in own_rows(len(weights)):
        for k in own_columns(weights.shape[1]):
            sent = sent_back[spare, np.uint32(sources[unit, k] + 1)]
            weight = weights[unit, k] - feedback[0, unit] * sent
            weights[unit, k] = weight - feedback[1, unit] * weight
