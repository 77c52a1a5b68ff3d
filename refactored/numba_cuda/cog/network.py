"""Cog's loop. Without competition no unit depends on another, so one launch runs all the steps."""

from typing import Any

import numpy as np
from numba import cuda

from legacy.cog.state import MEMORY_RATE, Layer
from legacy.support.arrays import Floats
from refactored._shared import cog as rules
from refactored.numba_cuda.cog.law import compete
from refactored.numba_cuda.device import LANES, TEAMS, by_teams, sum_teams, upload, zeros


def run(layer: Layer, inputs: Floats, real: Any = np.float64) -> Floats:
    rules.check_layer(layer, inputs)
    terms, units = upload(rules.coefficients(layer.rule), real), len(layer.memory)
    if not len(inputs):
        return np.zeros((0, units))
    state = layer.projection.weights, layer.memory, layer.feedback
    weights, memory, feedback = resident = [upload(array, real) for array in state]
    sources = upload(layer.projection.sources, np.int32)
    ones = upload(layer.ones.weights if layer.ones else [[0]], real)
    x = upload(rules.extended(np.vstack([layer.last_input, inputs])), real)
    activity, launch = cuda.device_array((len(inputs), units), real), take_steps[by_teams(units)]
    fixed = weights, memory, feedback, sources, ones, terms, x, activity, bool(layer.ones)
    if layer.rule.name == "competitive":
        sent_back = zeros(x.shape[1], real)
        for step in range(len(inputs)):
            compete(weights, sources, x, step, feedback, sent_back)
            launch(*fixed, False, step, step + 1)
    else:
        launch(*fixed, True, 0, len(inputs))
    for array, changed in zip(state, resident, strict=True):
        array[...] = changed.copy_to_host()
    layer.last_input[:] = inputs[-1]
    return activity.copy_to_host().astype(np.float64)


@cuda.jit
def take_steps(
    weights: Any,
    memory: Any,
    feedback: Any,
    sources: Any,
    ones: Any,
    terms: Any,
    x: Any,
    activity: Any,
    has_ones: bool,
    learns: bool,
    start: int,
    stop: int,
) -> None:
    """Every lane keeps its unit's feedback in registers, so a step needs only the one sum."""
    shared = cuda.shared.array((2, TEAMS, LANES), weights.dtype)
    lane, team, (units, synapses) = cuda.threadIdx.x, cuda.threadIdx.y, weights.shape
    zero, one, follow = (
        weights.dtype.type(0),
        weights.dtype.type(1),
        weights.dtype.type(MEMORY_RATE),
    )
    for first in range(cuda.blockIdx.x * TEAMS, units, cuda.gridDim.x * TEAMS):
        unit, h, g, q, m = first + team, zero, zero, zero, zero
        if unit < units:
            h, g, q, m = feedback[0, unit], feedback[1, unit], feedback[2, unit], memory[unit]
        for step in range(start, stop):
            if terms[rules.THREE_STEPS] > zero:
                h, q = h * (one - g), zero
            drive = input_sum = zero
            for k in range(lane, synapses if unit < units else 0, LANES):
                weight, source = weights[unit, k], sources[unit, k] + 1
                if learns:
                    weight += h * x[step, source] - (g + q * x[step, source]) * weight
                    weights[unit, k] = weight
                drive += weight * x[step + 1, source]
                if has_ones:
                    input_sum += ones[unit, k] * x[step + 1, source]
            shared[0, team, lane], shared[1, team, lane] = drive, input_sum
            sum_teams(shared, 2)
            y, input_sum = min(max(shared[0, team, 0], zero), one), shared[1, team, 0]
            cuda.syncthreads()
            m += follow * ((y * y if terms[rules.SQUARE] > zero else y) - m)
            h = y * (terms[rules.H_Y] + terms[rules.H_YY] * y + terms[rules.H_YM] * m)
            h += terms[rules.H_M] * m
            g = y * (terms[rules.G_Y] + terms[rules.G_YY] * y) + terms[rules.G_M] * m
            if terms[rules.NORMALISE] > zero:
                g = h * input_sum / (one + h * input_sum)
            h, q = h / (one - terms[rules.UNDO] * g), terms[rules.Q]
            if unit < units and lane == 0:
                activity[step, unit] = y
        if unit < units and lane == 0:
            feedback[0, unit], feedback[1, unit], feedback[2, unit], memory[unit] = h, g, q, m
