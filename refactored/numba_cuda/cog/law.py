"""A team to a unit, so that its synapses are read side by side."""

from typing import Any

import numpy as np
from numba import cuda

from legacy.cog.state import Projection
from legacy.support.arrays import Floats
from refactored._shared.cog import check_projection, extended
from refactored.numba_cuda.device import (
    by_teams,
    kernel,
    meet,
    own_columns,
    own_rows,
    part,
    team_sum,
    together,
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
    feedback, sent_back = upload([h, g], real), zeros((1, len(x) + 1), real)
    together(one_round, len(h), weights, sources, inputs, feedback, sent_back)
    projection.weights[...] = weights.copy_to_host()


def generalised(
    projection: Projection, x: Floats, h: Floats, g: Floats, q: Floats, real: Any = np.float64
) -> None:
    weights, sources, inputs = _upload(projection, x, real, h, g, q)
    change[by_teams(len(h))](weights, sources, inputs, upload([h, g, q], real))
    projection.weights[...] = weights.copy_to_host()


def _upload(projection: Projection, x: Floats, real: Any, *terms: Floats) -> tuple[Any, Any, Any]:
    check_projection(projection, len(x), *terms)
    sources = upload(projection.sources, np.int32)
    return upload(projection.weights, real), sources, upload([extended(x)], real)


@kernel
def weigh(weights: Any, sources: Any, x: Any, found: Any) -> None:
    for unit in own_rows(len(weights)):
        summed = weights.dtype.type(0)
        for k in own_columns(weights.shape[1]):
            summed += weights[unit, k] * x[0, sources[unit, k] + 1]
        summed = team_sum(summed)
        if cuda.threadIdx.x == 0:
            found[unit] = summed


@kernel
def change(weights: Any, sources: Any, x: Any, feedback: Any) -> None:
    for unit in own_rows(len(weights)):
        for k in own_columns(weights.shape[1]):
            level = x[0, sources[unit, k] + 1]
            decay = feedback[1, unit] + feedback[2, unit] * level
            weights[unit, k] += feedback[0, unit] * level - decay * weights[unit, k]


@kernel
def one_round(weights: Any, sources: Any, x: Any, feedback: Any, sent_back: Any) -> None:
    compete(weights, sources, x, 0, feedback, sent_back, 0)


@part
def compete(
    weights: Any, sources: Any, x: Any, row: int, feedback: Any, sent_back: Any, spare: int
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
