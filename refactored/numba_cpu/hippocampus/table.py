"""Dense recurrent weights in batch learning, read once and written once an epoch.

The previous states are known ahead, and few. Every change is a multiple of one of them, so it
moves a later drive by the overlap of the two states. Only the multiples need keeping meanwhile.
"""

import contextlib
from collections.abc import Iterator

import numpy as np
from numba import prange

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Bits, Floats, Indices, Ints
from refactored._shared.arrays import in_place
from refactored.numba_cpu.compiling import for_threads, kernel
from refactored.numba_cpu.hippocampus import recurrent
from refactored.numba_cpu.lanes import (
    WIDTH,
    aligned,
    load,
    load_block,
    load_some,
    prefetch,
    splat,
    store,
    store_some,
    transposed,
)
from refactored.numba_cpu.lanes import first as first_lanes

_TILE = 256  # sources. With eight cells, a tile fills half of the first-level cache.


@contextlib.contextmanager
def tabulated(weights: Weights, states: Bits, rate: float) -> Iterator[recurrent.Recurrent]:
    count, cells = len(states), len(weights.bias)
    state, source = np.nonzero(states)
    tiles = -(-states.shape[1] // _TILE)
    group = source // _TILE * count + state
    offsets = (source % _TILE * WIDTH)[np.argsort(group, kind="stable")].astype(np.uint16)
    starts = np.append(0, np.cumsum(np.bincount(group, minlength=tiles * count)))
    net = recurrent.new(weights, recurrent.TABLE)
    scratch = aligned((parts := len(net.bounds) - 1, _TILE * WIDTH))
    start, changes = np.zeros((count, cells)), np.zeros((count, cells), np.float32)
    with in_place(weights.w_recurrent) as (matrix,):
        _pass(parts)(matrix, net.bounds, starts, offsets, scratch, start, False, 0.0)
        yield net._replace(changes=changes, matrix=start, shared=_overlaps(parts)(states))
        start[:] = changes  # whole numbers, so that those which cancel leave nothing behind
        _pass(parts)(matrix, net.bounds, starts, offsets, scratch, start, True, float(rate))


@for_threads
def _overlaps(states: Bits) -> Floats:
    shared = np.empty((len(states), len(states)))
    for a in prange(len(states)):
        for b in range(len(states)):
            both = np.int32(0)
            for j in range(states.shape[1]):
                both = np.int32(both + (states[a, j] & states[b, j]))
            shared[a, b] = both
    return shared


@for_threads
def _pass(
    matrix: Floats,
    bounds: Ints,
    starts: Ints,
    offsets: Indices,
    tiles: Floats,
    sums: Floats,
    back: bool,
    rate: float,
) -> None:
    """sums = states @ matrix.T, or with `back`, matrix += rate * sums.T @ states."""
    for part in prange(len(bounds) - 1):
        for cell in range(bounds[part], bounds[part + 1], WIDTH):
            rows = min(WIDTH, bounds[part + 1] - cell)
            _rows(matrix, cell, rows, starts, offsets, tiles[part], sums, back, rate)


@kernel
def _rows(
    matrix: Floats,
    cell: int,
    rows: int,
    starts: Ints,
    offsets: Indices,
    tile: Floats,
    sums: Floats,
    back: bool,
    rate: float,
) -> None:
    """A tile holds eight cells side by side, so an active source costs one vector addition."""
    (states, cells), width, mask = sums.shape, matrix.shape[1], first_lanes(rows)
    for left in range(0, width, _TILE):
        group, columns = left // _TILE * states, min(_TILE, width - left)
        if back:
            for j in range(columns):
                store(tile, j * WIDTH, splat(0.0))
            for state in range(states):
                change = load_some(sums, state * cells + cell, mask)
                for n in range(starts[group + state], starts[group + state + 1]):
                    place = offsets[np.uint64(n)]
                    store(tile, place, load(tile, place) + change)
        whole, corner = columns & -WIDTH if rows == WIDTH else 0, cell * width + left
        for j in range(0, whole, WIDTH):
            for row in range(WIDTH):
                prefetch(matrix, corner + row * width + j + _TILE)
            if back:
                block = transposed(load_block(tile, j * WIDTH, WIDTH))
                for row in range(WIDTH):
                    at = corner + row * width + j
                    store(matrix, at, load(matrix, at) + splat(rate) * block[row])
            else:
                block = transposed(load_block(matrix, corner + j, width))
                for row in range(WIDTH):
                    store(tile, (j + row) * WIDTH, block[row])
        for j in range(whole, columns):
            for row in range(rows):
                if back:
                    matrix[cell + row, left + j] += rate * tile[j * WIDTH + row]
                else:
                    tile[j * WIDTH + row] = matrix[cell + row, left + j]
        for state in range(0 if back else states):
            low, high = starts[group + state], starts[group + state + 1]
            a, b = load_some(sums, state * cells + cell, mask), splat(0.0)
            for n in range(low, high - 1, 2):
                a = a + load(tile, offsets[np.uint64(n)])
                b = b + load(tile, offsets[np.uint64(n + 1)])
            if (high - low) % 2:
                b = b + load(tile, offsets[high - 1])
            store_some(sums, state * cells + cell, a + b, mask)
