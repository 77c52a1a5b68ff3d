"""A team to a unit.

Spigler's bottleneck was scattered reads of weights. Here a unit's weights are one row, which its
team reads side by side. What is scattered is the activity, which is small enough to stay in the
cache, and a weight is fetched only if its source is active.
"""

from typing import Any

from numba import cuda

from refactored.numba_cuda.device import LANES, TEAMS, sum_teams


@cuda.jit
def relay(retinas: Any, lgn: Any, start: int, width: int, reach: int, inputs: Any) -> None:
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


@cuda.jit(device=True)
def _lane_sum(
    weights: Any, offsets: Any, unit: int, lane: int, source: Any, row: int, origin: int
) -> Any:
    summed = weights.dtype.type(0)
    for k in range(lane, len(offsets), LANES):
        level = source[row, origin + offsets[k]]
        if level != weights.dtype.type(0):
            summed += weights[unit, k] * level
    return summed


@cuda.jit(device=True)
def _squash(drive: Any, settings: Any) -> Any:
    real = settings.dtype.type
    return min(max((drive - settings[0]) / (settings[1] - settings[0]), real(0)), real(1))


@cuda.jit
def activate(
    weights: Any,
    origins: Any,
    offsets: Any,
    inputs: Any,
    presentation: int,
    settings: Any,
    places: Any,
    drives: Any,
    activity: Any,
) -> None:
    """`settings` has the two thresholds, and then the three strengths."""
    shared = cuda.shared.array((1, TEAMS, LANES), weights.dtype)
    lane, team = cuda.threadIdx.x, cuda.threadIdx.y
    for first in range(cuda.blockIdx.x * TEAMS, len(places), cuda.gridDim.x * TEAMS):
        unit, summed = first + team, weights.dtype.type(0)
        if unit < len(places):
            summed = _lane_sum(weights, offsets, unit, lane, inputs, presentation, origins[unit])
        shared[0, team, lane] = summed
        sum_teams(shared, 1)
        if unit < len(places) and lane == 0:
            drives[unit] = drive = settings[2] * shared[0, team, 0]
            activity[0, places[unit]] = _squash(drive, settings)
        cuda.syncthreads()


@cuda.jit
def settle(
    excitatory: Any,
    near: Any,
    inhibitory: Any,
    far: Any,
    settings: Any,
    places: Any,
    drives: Any,
    activity: Any,
    now: int,
) -> None:
    """One pass, from row `now` of `activity` to the other. The offsets are from a unit's place."""
    shared = cuda.shared.array((1, TEAMS, LANES), drives.dtype)
    lane, team = cuda.threadIdx.x, cuda.threadIdx.y
    for first in range(cuda.blockIdx.x * TEAMS, len(places), cuda.gridDim.x * TEAMS):
        unit, summed = first + team, drives.dtype.type(0)
        if unit < len(places):
            summed = settings[3] * _lane_sum(
                excitatory, near, unit, lane, activity, now, places[unit]
            )
            summed += settings[4] * _lane_sum(
                inhibitory, far, unit, lane, activity, now, places[unit]
            )
        shared[0, team, lane] = summed
        sum_teams(shared, 1)
        if unit < len(places) and lane == 0:
            activity[1 - now, places[unit]] = _squash(drives[unit] + shared[0, team, 0], settings)
        cuda.syncthreads()


@cuda.jit
def adapt(
    weights: Any,
    origins: Any,
    offsets: Any,
    source: Any,
    row: int,
    rate: Any,
    places: Any,
    activity: Any,
    now: int,
) -> None:
    shared = cuda.shared.array((1, TEAMS, LANES), weights.dtype)
    lane, team, zero = cuda.threadIdx.x, cuda.threadIdx.y, weights.dtype.type(0)
    for first in range(cuda.blockIdx.x * TEAMS, len(places), cuda.gridDim.x * TEAMS):
        unit, summed = first + team, zero
        level = activity[now, places[unit]] if unit < len(places) else zero
        count = len(offsets) if level > zero else 0
        for k in range(lane, count, LANES):
            weight = weights[unit, k]
            if weight > zero:
                weights[unit, k] = weight = (
                    weight + rate * level * source[row, origins[unit] + offsets[k]]
                )
                summed += weight
        shared[0, team, lane] = summed
        sum_teams(shared, 1)
        for k in range(lane, count, LANES):
            weights[unit, k] /= shared[0, team, 0]
        cuda.syncthreads()
