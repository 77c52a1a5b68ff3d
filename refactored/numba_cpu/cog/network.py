"""Cog's loop, turned inside out.

Without competition, no unit depends on another. So each unit runs through many steps on its own,
with its weights in the first-level cache, and learning and inference share one pass.
"""

from typing import Any

import numpy as np
from numba import prange

from legacy.cog.state import MEMORY_RATE, Layer
from legacy.support.arrays import Floats
from refactored._shared import cog as rules
from refactored._shared.arrays import in_place, packed
from refactored.numba_cpu.cog.law import compete, weighted
from refactored.numba_cpu.compiling import compiled, inlined, summing, threaded

_BLOCK_BYTES = 2**19  # of inputs, which every unit reads


def run(layer: Layer, inputs: Floats) -> Floats:
    rules.check_layer(layer, inputs)
    terms, sources = rules.coefficients(layer.rule), packed(layer.projection.sources, np.int32)
    ones = packed(layer.ones.weights if layer.ones else np.zeros((len(sources), 0)))
    x = rules.extended(np.vstack([layer.last_input, inputs]))
    activity = np.empty((len(inputs), len(sources)))
    loop = _together if layer.rule.name == "competitive" else _apart
    block = max(16, _BLOCK_BYTES // x[0].nbytes)
    with in_place(layer.projection.weights, layer.memory, layer.feedback) as state:
        for first in range(0, len(inputs), block):
            steps = x[first : first + block + 1]
            loop(*state, sources, ones, terms, steps, activity[first : first + block])
    layer.last_input[:] = x[-1, 1:]
    return activity


@inlined
def _respond(
    terms: Floats, drive: float, input_sum: float, memory: Floats, feedback: Floats, unit: int
) -> float:
    y = min(max(drive, 0.0), 1.0)
    memory[unit] += MEMORY_RATE * ((y * y if terms[rules.SQUARE] else y) - memory[unit])
    m = memory[unit]
    h = (
        y * (terms[rules.H_Y] + terms[rules.H_YY] * y + terms[rules.H_YM] * m)
        + terms[rules.H_M] * m
    )
    g = y * (terms[rules.G_Y] + terms[rules.G_YY] * y) + terms[rules.G_M] * m
    if terms[rules.NORMALISE]:
        g = 1 - 1 / (1 + h * input_sum)
    feedback[0, unit] = h / (1 - g) if terms[rules.UNDO] else h
    feedback[1, unit], feedback[2, unit] = g, terms[rules.Q]
    return y


@summing
def _learn_and_infer(
    weights: Floats, sources: Any, kept: Floats, x: Floats, h: float, g: float, q: float
) -> float:
    """`kept` has the last input at each synapse, and is given this one."""
    drive = 0.0
    for k in range(len(weights)):
        weights[k] += h * kept[k] - (g + q * kept[k]) * weights[k]
        kept[k] = x[np.uint64(sources[k] + 1)]
        drive += weights[k] * kept[k]
    return drive


@summing
def _dot(a: Floats, b: Floats) -> float:
    summed = 0.0
    for k in range(len(a)):
        summed += a[k] * b[k]
    return summed


@threaded
def _apart(
    weights: Floats,
    memory: Floats,
    feedback: Floats,
    sources: Any,
    ones: Floats,
    terms: Floats,
    x: Floats,
    activity: Floats,
) -> None:
    for unit in prange(len(weights)):
        kept = np.empty(weights.shape[1])
        for k in range(len(kept)):
            kept[k] = x[0, sources[unit, k] + 1]
        for step in range(len(activity)):
            h, g, q = feedback[0, unit], feedback[1, unit], feedback[2, unit]
            if terms[rules.THREE_STEPS]:
                h, q = h * (1 - g), 0.0
            drive = _learn_and_infer(weights[unit], sources[unit], kept, x[step + 1], h, g, q)
            input_sum = _dot(ones[unit], kept)
            activity[step, unit] = _respond(
                terms, drive, input_sum, memory, feedback, np.int64(unit)
            )


@compiled
def _together(
    weights: Floats,
    memory: Floats,
    feedback: Floats,
    sources: Any,
    _: Floats,
    terms: Floats,
    x: Floats,
    activity: Floats,
) -> None:
    for step in range(len(activity)):
        compete(weights, sources, x[step], feedback[0], feedback[1])
        for unit in range(len(weights)):
            drive = weighted(weights[unit], sources[unit], x[step + 1])
            activity[step, unit] = _respond(terms, drive, 0.0, memory, feedback, unit)
