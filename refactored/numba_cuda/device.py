"""Launch shapes, transfers, and the reduction that the kernels share.

A team is the threads of one row of a block: a warp, on a GPU. It takes one row of a matrix at a
time, with neighbouring threads on neighbouring weights, so every read is coalesced. The loops that
hold barriers run equally often in all the threads of a block.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import config, cuda

SIMULATED = bool(config.ENABLE_CUDASIM)
# The simulator starts a Python thread for each CUDA thread, so it gets small blocks, and few.
LANES, TEAMS = (4, 2) if SIMULATED else (32, 8)
THREADS = LANES * TEAMS
_BLOCKS_PER_PROCESSOR = 8


@functools.cache
def most_blocks() -> int:
    if SIMULATED:
        return 2
    config.CUDA_LOW_OCCUPANCY_WARNINGS = False  # a small model cannot fill a GPU, and need not
    return int(cuda.get_current_device().MULTIPROCESSOR_COUNT * _BLOCKS_PER_PROCESSOR)


def by_teams(rows: int) -> tuple[int, tuple[int, int]]:
    return max(1, min(most_blocks(), math.ceil(rows / TEAMS))), (LANES, TEAMS)


def by_threads(items: int) -> tuple[int, int]:
    return max(1, min(most_blocks(), math.ceil(items / THREADS))), THREADS


def upload(array: Any, dtype: Any) -> Any:
    return cuda.to_device(np.array(array, dtype, order="C", copy=None if not SIMULATED else True))


def zeros(shape: Any, dtype: Any) -> Any:
    """Cleared by a kernel, so that nothing crosses the bus."""
    flat = cuda.device_array(int(np.prod(shape)), dtype)
    clear[by_threads(flat.size)](flat)
    return flat.reshape(shape)


@cuda.jit
def clear(values: Any) -> None:
    for n in range(cuda.grid(1), len(values), cuda.gridsize(1)):
        values[n] = values.dtype.type(0)


@cuda.jit(device=True)
def sum_teams(shared: Any, count: int) -> None:
    """Sums shared[n, team, :] into shared[n, team, 0], for each n below `count`.

    Every thread of the block must call it, and meet a barrier before `shared` is written again.
    """
    lane, team, half = cuda.threadIdx.x, cuda.threadIdx.y, LANES // 2
    cuda.syncthreads()
    while half:
        if lane < half:
            for n in range(count):
                shared[n, team, lane] += shared[n, team, lane + half]
        half //= 2
        cuda.syncthreads()
