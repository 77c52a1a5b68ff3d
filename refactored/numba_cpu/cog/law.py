"""Each law in one pass, with no temporary arrays. Units with no feedback are left alone."""

import numpy as np
from numba import prange

from legacy.cog.state import Projection
from legacy.support.arrays import Floats, Indices
from refactored._shared.arrays import in_place, packed
from refactored._shared.cog import check_projection, extended
from refactored.numba_cpu.compiling import compiled, summing, threaded


def infer(projection: Projection, x: Floats) -> Floats:
    check_projection(projection, len(x))
    return _infer(packed(projection.weights), packed(projection.sources, np.int32), extended(x))


def three_steps(projection: Projection, x: Floats, h: Floats, g: Floats, competitive: bool) -> None:
    check_projection(projection, len(x), h, g)
    sources, h, g = packed(projection.sources, np.int32), packed(h), packed(g)
    with in_place(projection.weights) as (weights,):
        if competitive:
            compete(weights, sources, extended(x), h, g)
        else:
            _change(weights, sources, extended(x), h * (1 - g), g, np.zeros_like(g))


def generalised(projection: Projection, x: Floats, h: Floats, g: Floats, q: Floats) -> None:
    check_projection(projection, len(x), h, g, q)
    with in_place(projection.weights) as (weights,):
        _change(weights, packed(projection.sources, np.int32), extended(x), *map(packed, (h, g, q)))


@summing
def weighted(weights: Floats, sources: Indices, x: Floats) -> float:
    summed = 0.0
    for k in range(len(weights)):
        summed += weights[k] * x[np.uint64(sources[k] + 1)]
    return summed


@threaded
def _infer(weights: Floats, sources: Indices, x: Floats) -> Floats:
    found = np.empty(len(weights))
    for unit in prange(len(weights)):
        found[unit] = weighted(weights[unit], sources[unit], x)
    return found


@threaded
def _change(weights: Floats, sources: Indices, x: Floats, h: Floats, g: Floats, q: Floats) -> None:
    for unit in prange(len(weights)):
        if h[unit] or g[unit] or q[unit]:
            for k in range(weights.shape[1]):
                level = x[np.uint64(sources[unit, k] + 1)]
                weights[unit, k] += h[unit] * level - (g[unit] + q[unit] * level) * weights[unit, k]


@compiled
def compete(weights: Floats, sources: Indices, x: Floats, h: Floats, g: Floats) -> None:
    """The three steps with the competitive one, which needs a sum over all the units first."""
    sent_back = np.zeros(len(x))
    for unit in range(len(weights)):
        for k in range(weights.shape[1] if h[unit] else 0):
            source = np.uint64(sources[unit, k] + 1)
            weights[unit, k] += h[unit] * x[source]
            sent_back[source] += h[unit] * weights[unit, k]
    sent_back[0] = 0
    for unit in range(len(weights)):
        for k in range(weights.shape[1] if h[unit] or g[unit] else 0):
            taken = h[unit] * sent_back[np.uint64(sources[unit, k] + 1)]
            weights[unit, k] = (weights[unit, k] - taken) * (1 - g[unit])
