"""Cog's loop. Without competition no unit depends on another, so the blocks never wait."""

import numpy as np
from numba import cuda

from legacy.cog.state import MEMORY_RATE, Layer
from legacy.support.arrays import Floats
from refactored._shared import cog as rules
from refactored.numba_cuda import device
from refactored.numba_cuda.cog.law import compete
from refactored.numba_cuda.device import (
    meet_team,
    own_columns,
    own_items,
    own_rows,
    team_sum,
)
from refactored.numba_cuda.kinds import Array, Arrays, Precision
from refactored.numba_cuda.strides import strides

_feedback = device.part(rules.feedback)


def run(layer: Layer, inputs: Floats, real: Precision = np.float64) -> Floats:
    rules.check_layer(layer, inputs)
    terms, units = device.upload(rules.coefficients(layer.rule), real), len(layer.memory)
    if not len(inputs):
        return np.zeros((0, units))
    state = layer.projection.weights, layer.memory, layer.feedback
    weights, memory, feedback = resident = [device.upload(array, real) for array in state]
    sources = device.upload(layer.projection.sources, np.int32)
    ones = device.upload(layer.ones.weights if layer.ones else [[0]], real)
    x = device.upload(rules.extended(np.vstack([layer.last_input, inputs])), real)
    activity = cuda.device_array((len(inputs), units), real)
    given = (weights, memory, feedback, sources, ones, terms, x, activity), bool(layer.ones)
    sent_back = device.zeros((3, x.shape[1]), real) if layer.rule.name == "competitive" else None
    for start, stop in device.batches(len(inputs)):
        if sent_back is None:
            take_steps[device.by_teams(units)](*given, start, stop)
        else:
            device.together(take_rounds, units, *given, sent_back, start, stop)
    for array, changed in zip(state, resident, strict=True):
        array[...] = changed.copy_to_host()
    layer.last_input[:] = inputs[-1]
    return activity.copy_to_host().astype(np.float64)


@device.kernel
def take_steps(arrays: Arrays, has_ones: bool, start: int, stop: int) -> None:
    _respond(arrays, has_ones, True, start, stop)


@device.kernel
def take_rounds(arrays: Arrays, has_ones: bool, sent_back: Array, start: int, stop: int) -> None:
    """Of the rows of `sent_back`, one is in use, one is ready, and one is being cleared."""
    weights, _, feedback, sources, _, _, x, _ = arrays
    for step in strides(start, stop, 1):
        compete(weights, sources, x, step, feedback, sent_back, step % 3)
        for source in own_items(sent_back.shape[1]):
            sent_back[(step + 2) % 3, source] = sent_back.dtype.type(0)
        _respond(arrays, has_ones, False, step, step + 1)


@device.part
def _respond(arrays: Arrays, has_ones: bool, learns: bool, start: int, stop: int) -> None:
    """Every lane keeps its unit's feedback in registers, so a step needs only the one sum."""
    weights, memory, feedback, sources, ones, terms, x, activity = arrays
    real = weights.dtype.type
    zero, one, follow = real(0), real(1), real(MEMORY_RATE)
    for unit in own_rows(len(weights)):
        h, g, q, m = feedback[0, unit], feedback[1, unit], feedback[2, unit], memory[unit]
        for step in strides(start, stop, 1):
            if terms[rules.THREE_STEPS] > zero:
                h, q = h * (one - g), zero
            drive = input_sum = zero
            for k in own_columns(weights.shape[1]):
                weight, source = weights[unit, k], np.uint32(sources[unit, k] + 1)
                if learns:
                    weight += h * x[step, source] - (g + q * x[step, source]) * weight
                    weights[unit, k] = weight
                drive += weight * x[step + 1, source]
                if has_ones:
                    input_sum += ones[unit, k] * x[step + 1, source]
            y = min(max(team_sum(drive), zero), one)
            m += follow * ((y * y if terms[rules.SQUARE] > zero else y) - m)
            if has_ones:
                input_sum = team_sum(input_sum)
            (h, g), q = _feedback(terms, y, m, input_sum, one), terms[rules.Q]
            if cuda.threadIdx.x == 0:
                activity[step, unit] = y
        meet_team()
        if cuda.threadIdx.x == 0:
            feedback[0, unit], feedback[1, unit], feedback[2, unit], memory[unit] = h, g, q, m
        meet_team()
