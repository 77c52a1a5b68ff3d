"""A team to a unit for sums, and a thread to a synapse for changes. Both read side by side."""

from typing import Any

import numpy as np
from numba import cuda

from legacy.cog.state import Projection
from legacy.support.arrays import Floats
from refactored._shared.cog import check_projection, extended
from refactored.numba_cuda.device import (
    LANES,
    TEAMS,
    by_teams,
    by_threads,
    clear,
    sum_teams,
    upload,
    zeros,
)


def infer(projection: Projection, x: Floats, real: Any = np.float64) -> Floats:
    found = cuda.device_array(len(projection.weights), real)
    weigh[by_teams(found.size)](*_upload(projection, x, real), found)
    return found.copy_to_host().astype(np.float64)


def three_steps(
    projection: Projection,
    x: Floats,
    h: Floats,
    g: Floats,
    competitive: bool,
    real: Any = np.float64,
) -> None:
    if not competitive:
        generalised(projection, x, h * (1 - g), g, np.zeros_like(g), real)
        return
    weights, sources, inputs = _upload(projection, x, real, h, g)
    compete(weights, sources, inputs, 0, upload([h, g], real), zeros(len(x) + 1, real))
    projection.weights[...] = weights.copy_to_host()


def generalised(
    projection: Projection, x: Floats, h: Floats, g: Floats, q: Floats, real: Any = np.float64
) -> None:
    weights, sources, inputs = _upload(projection, x, real, h, g, q)
    change[by_threads(weights.size)](weights, sources, inputs, upload([h, g, q], real))
    projection.weights[...] = weights.copy_to_host()


def compete(weights: Any, sources: Any, x: Any, row: int, feedback: Any, sent_back: Any) -> None:
    clear[by_threads(sent_back.size)](sent_back)
    send_back[by_threads(weights.size)](weights, sources, x, row, feedback, sent_back)
    take_back[by_threads(weights.size)](weights, sources, feedback, sent_back)


def _upload(projection: Projection, x: Floats, real: Any, *terms: Floats) -> tuple[Any, Any, Any]:
    check_projection(projection, len(x), *terms)
    sources = upload(projection.sources, np.int32)
    return upload(projection.weights, real), sources, upload([extended(x)], real)


@cuda.jit
def weigh(weights: Any, sources: Any, x: Any, found: Any) -> None:
    shared = cuda.shared.array((1, TEAMS, LANES), weights.dtype)
    lane, team, (units, synapses) = cuda.threadIdx.x, cuda.threadIdx.y, weights.shape
    for first in range(cuda.blockIdx.x * TEAMS, units, cuda.gridDim.x * TEAMS):
        unit, summed = first + team, weights.dtype.type(0)
        for k in range(lane, synapses if unit < units else 0, LANES):
            summed += weights[unit, k] * x[0, sources[unit, k] + 1]
        shared[0, team, lane] = summed
        sum_teams(shared, 1)
        if unit < units and lane == 0:
            found[unit] = shared[0, team, 0]
        cuda.syncthreads()


@cuda.jit
def change(weights: Any, sources: Any, x: Any, feedback: Any) -> None:
    for n in range(cuda.grid(1), weights.size, cuda.gridsize(1)):
        unit, k = n // weights.shape[1], n % weights.shape[1]
        level = x[0, sources[unit, k] + 1]
        decay = feedback[1, unit] + feedback[2, unit] * level
        weights[unit, k] += feedback[0, unit] * level - decay * weights[unit, k]


@cuda.jit
def send_back(weights: Any, sources: Any, x: Any, row: int, feedback: Any, sent_back: Any) -> None:
    for n in range(cuda.grid(1), weights.size, cuda.gridsize(1)):
        unit, k = n // weights.shape[1], n % weights.shape[1]
        if sources[unit, k] >= 0:
            weights[unit, k] += feedback[0, unit] * x[row, sources[unit, k] + 1]
            cuda.atomic.add(sent_back, sources[unit, k] + 1, feedback[0, unit] * weights[unit, k])


@cuda.jit
def take_back(weights: Any, sources: Any, feedback: Any, sent_back: Any) -> None:
    for n in range(cuda.grid(1), weights.size, cuda.gridsize(1)):
        unit, k = n // weights.shape[1], n % weights.shape[1]
        weight = weights[unit, k] - feedback[0, unit] * sent_back[sources[unit, k] + 1]
        weights[unit, k] = weight - feedback[1, unit] * weight
