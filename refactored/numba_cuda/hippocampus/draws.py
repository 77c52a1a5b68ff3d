"""The legacy loop's own random numbers, made on the device, since they outweigh the weights."""

from collections.abc import Iterator

import numpy as np
from numba import cuda

from legacy.hippocampus.state import Weights
from refactored._shared import pcg
from refactored._shared.hippocampus import thresholds
from refactored.numba_cuda.device import SIMULATED, batches, by_threads, kernel, part, upload
from refactored.numba_cuda.kinds import Array, Precision

_DRAWS = 2**25  # that the device holds at a time
_JUMPS = 32
_ONE = np.uint64(2**53)


def on_device(
    weights: Weights, steps: int, rng: np.random.Generator, real: Precision
) -> Iterator[tuple[int, int, Array]]:
    """Batches of steps, each with its thresholds as log-odds, a row to a step."""
    width = sum(weights.draw_counts)
    spans = [*batches(steps, _DRAWS // width)]
    if SIMULATED or not (own := pcg.state_of(rng)):
        for span, drawn in thresholds(weights, steps, rng, spans[0][1] if spans else 1):
            yield span.start, span.stop, upload(drawn, real)
        return
    jumps = upload([pcg.words(*pcg.leap(own[1], 2**n)) for n in range(_JUMPS)], np.uint64)
    for start, stop in spans:
        bars = cuda.device_array((count := (stop - start) * width), real)
        blocks, threads = by_threads(count)
        power, state = (blocks * threads).bit_length() - 1, pcg.after(*own, start * width)
        draw[2**power // threads, threads](*map(np.uint64, pcg.words(state)), jumps, power, bars)
        pcg.skip(rng, count)
        yield start, stop, bars.reshape(stop - start, width)


@part
def _jumped(
    high: np.uint64, low: np.uint64, jumps: Array, power: int
) -> tuple[np.uint64, np.uint64]:
    by_high, by_low, product = jumps[power, 0], jumps[power, 1], low * jumps[power, 1]
    high = high * by_low + low * by_high + np.uint64(cuda.libdevice.umul64hi(low, by_low))
    low = product + jumps[power, 3]
    return high + jumps[power, 2] + np.uint64(low < product), low


@kernel
def draw(high: np.uint64, low: np.uint64, jumps: Array, power: int, bars: Array) -> None:
    """There are 2**power threads."""
    first, real = cuda.grid(1), bars.dtype.type
    for bit in range(power + 1):
        if (first + 1) >> bit & 1:
            high, low = _jumped(high, low, jumps, bit)
    for n in range(first, len(bars), cuda.gridsize(1)):
        mixed, turn = high ^ low, high >> np.uint64(58)
        bits = (mixed >> turn | mixed << ((np.uint64(64) - turn) & np.uint64(63))) >> np.uint64(11)
        bars[n] = np.log(real(bits) / real(_ONE - bits))
        high, low = _jumped(high, low, jumps, power)
