"""A team to a unit.

Spigler's bottleneck was scattered reads of weights. Here a unit's weights are one row, which its
team reads side by side. What is scattered is the activity, which is small enough to stay in the
cache, and a weight is fetched only if its source is active.
"""

import numpy as np
from numba import cuda

from refactored.numba_cuda.device import kernel, meet, own_columns, own_rows, part, team_sum
from refactored.numba_cuda.kinds import Array, Arrays, Real
from refactored.numba_cuda.strides import strides


@kernel
def relay(retinas: Array, lgn: Array, start: int, width: int, reach: int, inputs: Array) -> None:
    """Every presentation's input sheets, flattened and padded by `reach`."""
    (count, eyes, _, _), pitch, real = retinas.shape, width + 2 * reach, inputs.dtype.type
    sheets = inputs.shape[1] // (pitch * pitch)
    for n in range(cuda.grid(1), count * eyes * width * width, cuda.gridsize(1)):
        column, row, image = n % width, n // width % width, n // (width * width)
        presentation, eye, contrast = image // eyes, image % eyes, real(0)
        for dy in range(lgn.shape[0]):
            for dx in range(lgn.shape[1]):
                contrast += (
                    lgn[dy, dx] * retinas[presentation, eye, start + row + dy, start + column + dx]
                )
        at = (eye * (sheets // eyes) * pitch + reach + row) * pitch + reach + column
        if sheets == eyes:
            inputs[presentation, at] = contrast
        else:
            inputs[presentation, at] = min(max(contrast, real(0)), real(1))
            inputs[presentation, at + pitch * pitch] = min(max(-contrast, real(0)), real(1))


@part
def _lane_sum(field: Arrays, unit: int, source: Array, row: int) -> Real:
    weights, origins, offsets = field
    summed, origin = weights.dtype.type(0), origins[unit]
    for k in own_columns(len(offsets)):
        level = source[row, np.uint32(origin + offsets[k])]
        if level != weights.dtype.type(0):
            summed += weights[unit, k] * level
    return summed


@part
def _squash(drive: Real, settings: Array) -> Real:
    real = settings.dtype.type
    return min(max((drive - settings[0]) / (settings[1] - settings[0]), real(0)), real(1))


@part
def _adapt(field: Arrays, unit: int, source: Array, row: int, gain: Real) -> None:
    weights, origins, offsets = field
    summed = zero = weights.dtype.type(0)
    for k in own_columns(len(offsets)):
        weight = weights[unit, k]
        if weight > zero:
            weight += gain * source[row, np.uint32(origins[unit] + offsets[k])]
            weights[unit, k] = weight
            summed += weight
    summed = team_sum(summed)
    for k in own_columns(len(offsets)):
        weights[unit, k] /= summed


@kernel
def adapt(field: Arrays, source: Array, rate: Real, activity: Array) -> None:
    for unit in own_rows(len(activity)):
        if activity[unit] > activity.dtype.type(0):
            _adapt(field, unit, source, 0, rate * activity[unit])


@kernel
def present(
    fields: tuple[Arrays, ...],
    inputs: Array,
    settings: Array,
    places: Array,
    drives: Array,
    activity: Array,
    start: int,
    stop: int,
    activates: bool,
    passes: tuple[int, int],
    learns: bool,
) -> None:
    """All or part of some presentations. Pass n goes from row n % 2 of `activity` to the other.

    `settings` has the two thresholds, the three strengths and the three rates.
    """
    afferent, excitatory, inhibitory = fields
    for presentation in strides(start, stop, 1):
        for unit in own_rows(len(places) if activates else 0):
            drive = settings[2] * team_sum(_lane_sum(afferent, unit, inputs, presentation))
            if cuda.threadIdx.x == 0:
                drives[unit], activity[0, places[unit]] = drive, _squash(drive, settings)
        meet()
        for done in strides(passes[0], passes[1], 1):
            now = done & 1
            for unit in own_rows(len(places)):
                drive = settings[3] * _lane_sum(excitatory, unit, activity, now)
                drive = team_sum(drive + settings[4] * _lane_sum(inhibitory, unit, activity, now))
                if cuda.threadIdx.x == 0:
                    activity[1 - now, places[unit]] = _squash(drives[unit] + drive, settings)
            meet()
        now = passes[1] & 1
        for unit in own_rows(len(places) if learns else 0):
            level = activity[now, places[unit]]
            if level > activity.dtype.type(0):
                _adapt(afferent, unit, inputs, presentation, settings[5] * level)
                _adapt(excitatory, unit, activity, now, settings[6] * level)
                _adapt(inhibitory, unit, activity, now, settings[7] * level)
        meet()
