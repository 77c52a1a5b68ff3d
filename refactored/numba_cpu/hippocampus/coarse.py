"""A 16-bit copy of the input weights, which learning reads in place of the float64 ones.

A step is bound by memory, and the copy is a quarter of the size. It changes no result:

- Its unit divides the learning rate, so every change is a whole number of units, and exact.
- A weight is therefore always its coarse value plus a fixed remainder. The remainders bound the
  error of a drive, and when a drive is that near its threshold, they are added in float64.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from legacy.support.arrays import Floats
from refactored.numba_cpu.compiling import for_threads, inlined, kernel, summing, thread_count
from refactored.numba_cpu.lanes import aligned

_LIMIT, _HEADROOM = 24_000, 8_767  # of the 32,767 that int16 holds
_MOST_UNITS = 64  # to a rate. Finer units would use the headroom up too soon.
_VALUES_PER_THREAD = 60_000
_LINE = 32  # values in a cache line


class Coarse(NamedTuple):
    w_senses: Floats  # the true weights when the copy was made
    w_odometry: Floats
    values: Any  # int16 [cell, input]: senses, then odometry, then padding
    slack: Floats  # each cell's largest remainder
    unit: float
    stride: int  # units in one change by the learning rate

    @property
    def room(self) -> int:
        """How many steps the copy can take before a value might overflow."""
        return _HEADROOM // max(1, abs(self.stride)) - 1


def lined(rows: int, width: int, dtype: Any) -> Any:
    """Zeros, with every row on whole cache lines."""
    return aligned((rows, -(-width // _LINE) * _LINE), dtype)


def coarsen(w_senses: Floats, w_odometry: Floats, rate: float, values: Any) -> Coarse:
    """The unit comes from a sample. A larger weight is clipped, and has a larger remainder."""
    every = max(1, len(w_senses) // 256)
    samples = (abs(w[::every]) for w in (w_senses, w_odometry))
    largest = max(float(w.max(initial=1e-100, where=np.isfinite(w))) for w in samples)
    stride = int(np.sign(rate) * np.clip(_LIMIT * abs(rate) // largest, 1, _MOST_UNITS))
    unit = rate / stride if stride else largest / _LIMIT
    made = Coarse(w_senses, w_odometry, values, np.empty(len(values)), unit, stride)
    _convert(_threads(made))(made, False)
    if not np.isfinite(made.slack).all():
        raise ValueError("the weights must be finite")
    return made


def write_back(coarse: Coarse) -> None:
    _convert(_threads(coarse))(coarse, True)


def _threads(coarse: Coarse) -> int:
    return thread_count(coarse.w_senses.size, _VALUES_PER_THREAD)


@inlined
def _rounded(weight: float, per_unit: float) -> float:
    return min(max(np.rint(weight * per_unit), -_LIMIT), _LIMIT)


@inlined
def remainder(weight: float, unit: float) -> float:
    return weight - unit * _rounded(weight, 1 / unit)


@summing
def remainders(weights: Floats, inputs: Any, unit: float) -> float:
    summed = 0.0
    for j in range(len(weights)):
        summed += inputs[j] * remainder(weights[j], unit)
    return summed


@summing
def _convert_row(weights: Floats, values: Any, unit: float, back: bool) -> float:
    per_unit, beyond, check = 1 / unit, 0.0, 0.0
    if back:
        for j in range(len(weights)):
            weights[j] += unit * (values[j] - _rounded(weights[j], per_unit))
        return 0.0
    for j in range(len(weights)):
        values[j] = np.int32(_rounded(weights[j], per_unit))
        beyond += max(abs(weights[j]) - unit * _LIMIT, 0.0)
        check += weights[j] * 0.0  # not a number, unless every weight is finite
    return 0.501 * unit + beyond + check


@kernel
def _convert_cell(coarse: Coarse, cell: int, back: bool) -> None:
    w_senses, w_odometry, values, slack, unit, _ = coarse
    first = _convert_row(w_senses[cell], values[cell], unit, back)
    rest = _convert_row(w_odometry[cell], values[cell, w_senses.shape[1] :], unit, back)
    slack[cell] = first + max(rest - 0.501 * unit, 0.0) + rest * 0.0


@for_threads
def _convert(coarse: Coarse, back: bool) -> None:
    # In the parallel loop itself, Numba would drop a store to an array that came from a tuple.
    for cell in prange(len(coarse.values)):
        _convert_cell(coarse, np.int64(cell), back)
