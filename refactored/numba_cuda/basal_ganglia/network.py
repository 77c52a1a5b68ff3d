"""Hundreds of frames to a launch. A frame's blurs are four tiled matrix products.

The state stays on the device. Even the STN's sum is passed between the blocks there.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import cuda

from legacy.basal_ganglia.state import D1, D2, GPE, GPI, STN, THRESHOLDS, Parameters
from legacy.support.arrays import Floats
from refactored._shared.basal_ganglia import blur_matrices, check
from refactored.numba_cuda.device import (
    LANES,
    TEAMS,
    THREADS,
    batches,
    kernel,
    meet,
    most_blocks,
    own_columns,
    own_items,
    part,
    team_sum,
    together,
    upload,
)
from refactored.numba_cuda.kinds import Array, Arrays, Precision, Real
from refactored.numba_cuda.strides import strides

_TILE = math.isqrt(THREADS)
_SALIENCE = 2  # in `sent`, after the outputs of D1 and D2


def run(
    parameters: Parameters, activity: Floats, frames: Floats, real: Precision = np.float64
) -> Floats:
    check(activity, frames)
    if not len(frames):
        return np.zeros(frames.shape)
    p, (count, rows, columns), cells = parameters, frames.shape, frames[0].size
    layers, inputs = (upload(a.reshape(len(a), cells), real) for a in (activity, frames))
    outputs, sent = (cuda.device_array((n, cells), real) for n in (count, 3))
    sheets = sent.reshape(3, rows, columns)
    products: Sequence[Arrays] = [(sheets,) * 3] * 4  # of the right type, if they are not used
    if p.gaussian:
        down, up, right, left = (upload(m[None], real) for m in blur_matrices(rows, columns))
        narrow = cuda.device_array((3, rows, right.shape[2]), real)
        small = cuda.device_array((3, down.shape[1], right.shape[2]), real)
        products = [
            (sheets, right, narrow),
            (down, narrow, small),
            (up, small, narrow),
            (narrow, left, sheets),
        ]
    gains = tuple(map(real, (p.rate, p.dopamine, p.stn_gain / cells, p.gpe_weight)))
    state = layers, upload(THRESHOLDS, real), sent, cuda.device_array((2, most_blocks()), real)
    given = state, gains, tuple(products), bool(p.gaussian), inputs, outputs
    for start, stop in batches(count):
        together(take_frames, math.ceil(cells / LANES), *given, start, stop)
    activity[...] = layers.copy_to_host().reshape(activity.shape)
    return outputs.copy_to_host().astype(np.float64, copy=False).reshape(frames.shape)


@kernel
def take_frames(
    state: Arrays,
    gains: tuple[Real, ...],
    products: Sequence[Arrays],
    blurs: bool,
    frames: Array,
    outputs: Array,
    start: int,
    stop: int,
) -> None:
    """A cell is always one thread's. `sums` has two rows, so no block overwrites what one reads."""
    layers, limits, sent, sums = state
    rate, dopamine, stn_weight, gpe_weight = gains
    tiles, cells = cuda.shared.array((2, _TILE, _TILE), layers.dtype), layers.shape[1]
    by_team = cuda.shared.array(TEAMS, layers.dtype)
    for number in strides(start, stop, 1):
        for n in own_items(cells):
            sent[_SALIENCE, n] = salience = frames[number, n]
            sent[D1, n] = _integrate(state, D1, n, salience + dopamine * salience, rate)
            sent[D2, n] = _integrate(state, D2, n, salience - dopamine * salience, rate)
        if blurs:
            _multiply(products[0], tiles)
            _multiply(products[1], tiles)
            _multiply(products[2], tiles)
            _multiply(products[3], tiles)
            meet()
        summed = layers.dtype.type(0)
        for n in own_items(cells):
            drive = sent[_SALIENCE, n] - _output(layers[GPE, n], limits, GPE)
            summed += _integrate(state, STN, n, drive, rate)
        excitation = stn_weight * _total(summed, by_team, sums, number & 1)
        for n in own_items(cells):
            gpe = _integrate(state, GPE, n, excitation - sent[D2, n], rate)
            drive = excitation - sent[D1, n] - gpe_weight * gpe
            outputs[number, n] = _integrate(state, GPI, n, drive, rate)


@part
def _output(level: Real, limits: Array, layer: int) -> Real:
    return min(max(level - limits[layer], limits.dtype.type(0)), limits.dtype.type(1))


@part
def _integrate(state: Arrays, layer: int, n: int, drive: Real, rate: Real) -> Real:
    layers = state[0]
    layers[layer, n] = level = layers[layer, n] + rate * (drive - layers[layer, n])
    return _output(level, state[1], layer)


@part
def _total(value: Real, by_team: Array, sums: Array, row: int) -> Real:
    """Over every thread of the launch."""
    value = team_sum(value)
    if cuda.threadIdx.x == 0:
        by_team[cuda.threadIdx.y] = value
    cuda.syncthreads()
    if cuda.threadIdx.x == 0 and cuda.threadIdx.y == 0:
        for team in range(1, TEAMS):
            value += by_team[team]
        sums[row, cuda.blockIdx.x] = value
    meet()
    value = sums.dtype.type(0)
    for block in own_columns(cuda.gridDim.x):
        value += sums[row, block]
    return team_sum(value)


@part
def _multiply(stacks: Arrays, tiles: Array) -> None:
    """product[n] = a[n] @ b[n], once those are ready. A stack of one matrix serves every n."""
    a, b, product = stacks
    (count, rows, columns), depth, zero = product.shape, a.shape[2], product.dtype.type(0)
    across, down = np.uint32((columns + _TILE - 1) // _TILE), np.uint32((rows + _TILE - 1) // _TILE)
    y, x = divmod(np.uint32(cuda.threadIdx.y * LANES + cuda.threadIdx.x), np.uint32(_TILE))
    meet()
    for tile in strides(cuda.blockIdx.x, count * down * across, cuda.gridDim.x):
        band, right = divmod(np.uint32(tile), across)
        n, below = divmod(band, down)
        row, column, summed = np.uint32(below * _TILE + y), np.uint32(right * _TILE + x), zero
        in_a, in_b = np.uint32(n if len(a) > 1 else 0), np.uint32(n if len(b) > 1 else 0)
        for k in strides(0, depth, _TILE):
            along_a, along_b = np.uint32(k + x), np.uint32(k + y)
            tiles[0, y, x] = a[in_a, row, along_a] if row < rows and along_a < depth else zero
            tiles[1, y, x] = (
                b[in_b, along_b, column] if column < columns and along_b < depth else zero
            )
            cuda.syncthreads()
            for half in strides(0, _TILE, _TILE // 2):  # all at once would take more registers
                for j in range(_TILE // 2):
                    summed += tiles[0, y, np.uint32(half + j)] * tiles[1, np.uint32(half + j), x]
            cuda.syncthreads()
        if row < rows and column < columns:
            product[n, row, column] = summed
