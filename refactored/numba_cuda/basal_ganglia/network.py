"""A frame as three fused kernels, and four tiled matrix products for its blurs.

The state stays on the device. Even the STN's sum is passed between kernels there.
"""

import math
from typing import Any

import numpy as np
from numba import cuda

from legacy.basal_ganglia.state import D1, D2, GPE, GPI, STN, THRESHOLDS, Parameters
from legacy.support.arrays import Floats
from refactored._shared.basal_ganglia import blur_matrices, check
from refactored.numba_cuda.device import (
    LANES,
    SIMULATED,
    TEAMS,
    THREADS,
    by_teams,
    by_threads,
    most_blocks,
    sum_teams,
    upload,
)

_TILE = 3 if SIMULATED else 16
_SALIENCE = 2  # in `sent`, after the outputs of D1 and D2


def run(parameters: Parameters, activity: Floats, frames: Floats, real: Any = np.float64) -> Floats:
    check(activity, frames)
    if not len(frames):
        return np.zeros(frames.shape)
    p, (count, rows, columns) = parameters, frames.shape
    layers, inputs, limits = (upload(array, real) for array in (activity, frames, THRESHOLDS))
    outputs, sent = (cuda.device_array((n, rows, columns), real) for n in (count, 3))
    products = []
    if p.gaussian:
        down, up, right, left = (upload(m[None], real) for m in blur_matrices(rows, columns))
        narrow = cuda.device_array((3, rows, right.shape[2]), real)
        small = cuda.device_array((3, down.shape[1], right.shape[2]), real)
        products = [
            (sent, right, narrow),
            (down, narrow, small),
            (up, small, narrow),
            (narrow, left, sent),
        ]
    teams, rate = by_teams(math.ceil(rows * columns / LANES)), real(p.rate)
    sums = cuda.device_array(teams[0], real)
    for number in range(count):
        striatum[by_threads(rows * columns)](
            layers, limits, inputs, number, rate, real(p.dopamine), sent
        )
        for a, b, product in products:
            tiles = 3 * math.prod(math.ceil(side / _TILE) for side in product.shape[1:])
            multiply[min(tiles, most_blocks()), (_TILE, _TILE)](a, b, product)
        subthalamus[teams](layers, limits, sent, rate, sums)
        gains = real(p.stn_gain / (rows * columns)), real(p.gpe_weight)
        pallidum[teams](layers, limits, sent, sums, rate, *gains, outputs, number)
    activity[...] = layers.copy_to_host()
    return outputs.copy_to_host().astype(np.float64, copy=False)


@cuda.jit(device=True)
def _output(level: Any, limits: Any, layer: int) -> Any:
    return min(max(level - limits[layer], limits.dtype.type(0)), limits.dtype.type(1))


@cuda.jit(device=True)
def _integrate(layers: Any, limits: Any, layer: int, y: int, x: int, drive: Any, rate: Any) -> Any:
    layers[layer, y, x] = level = layers[layer, y, x] + rate * (drive - layers[layer, y, x])
    return _output(level, limits, layer)


@cuda.jit
def striatum(
    layers: Any, limits: Any, frames: Any, number: int, rate: Any, dopamine: Any, sent: Any
) -> None:
    _, rows, columns = layers.shape
    for n in range(cuda.grid(1), rows * columns, cuda.gridsize(1)):
        y, x = n // columns, n % columns
        sent[_SALIENCE, y, x] = salience = frames[number, y, x]
        sent[D1, y, x] = _integrate(layers, limits, D1, y, x, salience + dopamine * salience, rate)
        sent[D2, y, x] = _integrate(layers, limits, D2, y, x, salience - dopamine * salience, rate)


@cuda.jit
def multiply(a: Any, b: Any, product: Any) -> None:
    """product[n] = a[n] @ b[n], where a stack of one matrix serves every n."""
    tiles = cuda.shared.array((2, _TILE, _TILE), product.dtype)
    (count, rows, columns), depth, zero = product.shape, a.shape[2], product.dtype.type(0)
    across, down = (columns + _TILE - 1) // _TILE, (rows + _TILE - 1) // _TILE
    x, y = cuda.threadIdx.x, cuda.threadIdx.y
    for tile in range(cuda.blockIdx.x, count * down * across, cuda.gridDim.x):
        n, row, column = (
            tile // (down * across),
            tile // across % down * _TILE + y,
            tile % across * _TILE + x,
        )
        summed = zero
        for k in range(0, depth, _TILE):
            tiles[0, y, x] = a[n % a.shape[0], row, k + x] if row < rows and k + x < depth else zero
            tiles[1, y, x] = (
                b[n % b.shape[0], k + y, column] if column < columns and k + y < depth else zero
            )
            cuda.syncthreads()
            for j in range(_TILE):
                summed += tiles[0, y, j] * tiles[1, j, x]
            cuda.syncthreads()
        if row < rows and column < columns:
            product[n, row, column] = summed


@cuda.jit
def subthalamus(layers: Any, limits: Any, sent: Any, rate: Any, sums: Any) -> None:
    """Each block leaves the sum of its cells' outputs in `sums`."""
    shared = cuda.shared.array((1, TEAMS, LANES), layers.dtype)
    (_, rows, columns), lane, team = layers.shape, cuda.threadIdx.x, cuda.threadIdx.y
    summed, start = layers.dtype.type(0), cuda.blockIdx.x * THREADS + team * LANES + lane
    for n in range(start, rows * columns, cuda.gridDim.x * THREADS):
        y, x = n // columns, n % columns
        drive = sent[_SALIENCE, y, x] - _output(layers[GPE, y, x], limits, GPE)
        summed += _integrate(layers, limits, STN, y, x, drive, rate)
    shared[0, team, lane] = summed
    sum_teams(shared, 1)
    if lane == 0 and team == 0:
        for other in range(1, TEAMS):
            shared[0, 0, 0] += shared[0, other, 0]
        sums[cuda.blockIdx.x] = shared[0, 0, 0]


@cuda.jit
def pallidum(
    layers: Any,
    limits: Any,
    sent: Any,
    sums: Any,
    rate: Any,
    stn_weight: Any,
    gpe_weight: Any,
    outputs: Any,
    number: int,
) -> None:
    shared = cuda.shared.array((1, TEAMS, LANES), layers.dtype)
    (_, rows, columns), lane, team = layers.shape, cuda.threadIdx.x, cuda.threadIdx.y
    summed, start = layers.dtype.type(0), cuda.blockIdx.x * THREADS + team * LANES + lane
    for block in range(lane, len(sums), LANES):
        summed += sums[block]
    shared[0, team, lane] = summed
    sum_teams(shared, 1)
    excitation = stn_weight * shared[0, team, 0]
    for n in range(start, rows * columns, cuda.gridDim.x * THREADS):
        y, x = n // columns, n % columns
        gpe = _integrate(layers, limits, GPE, y, x, excitation - sent[D2, y, x], rate)
        drive = excitation - sent[D1, y, x] - gpe_weight * gpe
        outputs[number, y, x] = _integrate(layers, limits, GPI, y, x, drive, rate)
