"""Launch shapes, transfers, and the ways in which the kernels' threads work together.

A team is the threads of one row of a block: a warp, on a GPU. It takes one row of a matrix at a
time, with neighbouring threads on neighbouring weights, so every read is coalesced.

A model's steps are a loop inside one cooperative launch, whose blocks `meet` between the phases
of a step. So the host does nothing for each step.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numba import config, cuda
from numpy.typing import ArrayLike, DTypeLike

from refactored.numba_cuda.kinds import Array, Kernel, Real
from refactored.numba_cuda.strides import strides

SIMULATED = bool(config.ENABLE_CUDASIM)
# The simulator has no warps, runs one block at a time, and starts a Python thread for each thread.
LANES, TEAMS = (1, 4) if SIMULATED else (32, 8)
THREADS = LANES * TEAMS
REGISTERS = 64  # with more, a processor has room for under 1,024 threads
_BLOCKS_PER_PROCESSOR = 8
_STEPS = 256  # in a launch, so that Ctrl-C works, and a display's watchdog does not end it
_WARP = 0xFFFFFFFF

kernel = cuda.jit if SIMULATED else cuda.jit(max_registers=REGISTERS)
part = cuda.jit(device=True)
inlined = cuda.jit(device=True, inline="always")  # before typing, so that a loop can be returned


@functools.cache
def most_blocks() -> int:
    if SIMULATED:
        return 1
    config.CUDA_LOW_OCCUPANCY_WARNINGS = False  # a small model cannot fill a GPU, and need not
    return int(cuda.get_current_device().MULTIPROCESSOR_COUNT * _BLOCKS_PER_PROCESSOR)


def by_teams(rows: int) -> tuple[int, tuple[int, int]]:
    return max(1, min(most_blocks(), math.ceil(rows / TEAMS))), (LANES, TEAMS)


def by_threads(items: int) -> tuple[int, int]:
    return max(1, min(most_blocks(), math.ceil(items / THREADS))), THREADS


def together(function: Kernel, rows: int, *arguments: object) -> None:
    """Launches a team for each row, or as many as the device can run at once."""
    blocks, block = by_teams(rows)
    if not SIMULATED:
        compiled = function.compile(tuple(map(function.typeof_pyval, arguments)))
        blocks = min(blocks, compiled.max_cooperative_grid_blocks(block))
    function[blocks, block](*arguments)


def batches(steps: int, most: int = _STEPS) -> Iterator[tuple[int, int]]:
    """The first step of each launch, and the one after its last."""
    size = max(1, min(most, _STEPS))
    return ((start, min(steps, start + size)) for start in range(0, steps, size))


def upload(array: ArrayLike, dtype: DTypeLike) -> Array:
    """An axis of length one may have a stride of zero, which Numba would copy very slowly."""
    host = np.array(array, dtype, order="C", copy=None if not SIMULATED else True)
    return cuda.to_device(host.ravel().reshape(host.shape))


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
    """Cleared by a kernel, so that nothing crosses the bus."""
    flat = cuda.device_array(int(np.prod(shape)), dtype)
    clear[by_threads(flat.size)](flat)
    return flat.reshape(shape)


@kernel
def clear(values: Array) -> None:
    for n in range(cuda.grid(1), len(values), cuda.gridsize(1)):
        values[n] = values.dtype.type(0)


@inlined
def own_rows(count: int) -> range:
    """Those of this thread's team."""
    first, teams = cuda.blockIdx.x * TEAMS + cuda.threadIdx.y, cuda.gridDim.x * TEAMS
    return strides(first, count, teams)


@inlined
def own_columns(count: int) -> range:
    """Those of this thread, in its team's row."""
    return strides(cuda.threadIdx.x, count, LANES)


@inlined
def own_items(count: int) -> range:
    """Those of this thread, among all the threads of a launch by teams."""
    first = (cuda.blockIdx.x * TEAMS + cuda.threadIdx.y) * LANES + cuda.threadIdx.x
    return strides(first, count, cuda.gridDim.x * THREADS)


@part
def meet() -> None:
    """Every thread of the launch waits here for the others."""
    cuda.cg.this_grid().sync()


@part
def meet_team() -> None:
    if not SIMULATED:
        cuda.syncwarp(_WARP)


@part
def team_sum(value: Real) -> Real:
    """Every lane gets the same bits."""
    if not SIMULATED:
        for distance in (16, 8, 4, 2, 1):
            value += cuda.shfl_xor_sync(_WARP, value, distance)
    return value


@part
def team_best(value: Real, index: int) -> int:
    """The index that comes with the greatest value, or the lowest of several."""
    if not SIMULATED:
        for distance in (16, 8, 4, 2, 1):
            rival = cuda.shfl_xor_sync(_WARP, value, distance)
            other = cuda.shfl_xor_sync(_WARP, index, distance)
            if rival > value or (rival == value and other < index):
                value, index = rival, other
    return index
