"""log(u / (1 - u)) in vector instructions. Before AVX-512, NumPy takes one logarithm at a time."""

import math

import numpy as np
from numba import prange

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import summing, thread_count, threaded

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SERIES = tuple(2 / n for n in range(21, 0, -2))  # of 2 atanh(s) / s, to float64 for |s| < 0.172
_DRAWS_PER_THREAD = 50_000


def to_log_odds(draws: Floats, low: int, high: int) -> None:
    """Convert columns `low` to `high` in place. Draws are from 0 up to, but not including, 1."""
    if (threads := thread_count(len(draws) * (high - low), _DRAWS_PER_THREAD)) == 1:
        _convert(draws, low, high)
    else:
        _shared_out(draws, low, high, threads)


@threaded
def _shared_out(draws: Floats, low: int, high: int, threads: int) -> None:
    share = -((low - high) // threads)
    for thread in prange(threads):
        start = low + share * np.int64(thread)
        _convert(draws, start, min(high, start + share))


@summing
def _convert(draws: Floats, low: int, high: int) -> None:
    for row in range(len(draws)):
        values = draws[row, low:high]
        for n in range(len(values)):
            # odds = 2 ** exponent * near_one, and log(near_one) = 2 atanh(s).
            bits = np.float64(values[n] / (1 - values[n])).view(np.int64)
            exponent = (bits - _ROOT_HALF) >> 52
            near_one = np.int64(bits - (exponent << 52)).view(np.float64)
            s, series = (near_one - 1) / (near_one + 1), 0.0
            for term in _SERIES:
                series = series * (s * s) + term
            values[n] = np.int32(exponent) * math.log(2) + s * series if bits else -np.inf
