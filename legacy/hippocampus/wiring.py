"""The learning rate, and starting weights that are scaled so that drives do not grow with CA3."""

import numpy as np

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Floats, Matrix

_PUBLISHED_CELLS, _PUBLISHED_RATE = 86, 0.01
_CHUNK = 2**22  # synapses that are made at a time


def default_rate(cells: int) -> float:
    """The published rate, at every size. With a lower one, a large CA3 does not learn its way."""
    return _PUBLISHED_RATE


def weight_bytes(cells: int, inputs: int, fan_in: int | None) -> int:
    recurrent = 8 * cells if fan_in is None else (12 if cells * fan_in < 2**31 else 16) * fan_in
    return cells * (8 * (1 + inputs) + recurrent)


def initial_weights(
    cells: int,
    senses: int,
    odometry: int,
    fan_in: int | None,
    seed: int,
    rows: range | None = None,
) -> Weights:
    """Uniform weights. With `rows`, only those rows, with the values that the whole has."""
    rows = range(cells) if rows is None else rows

    def uniform(stream: int, columns: int, fan: int) -> Floats:
        bits = np.random.PCG64([seed, stream]).advance(rows.start * columns)
        return np.random.Generator(bits).uniform(-_limit(fan), _limit(fan), (len(rows), columns))

    rng = np.random.default_rng([seed, 3])
    return Weights(
        bias=uniform(0, 1, 1)[:, 0].copy(),
        w_senses=uniform(1, senses, cells),  # a dreamt input sums over all of CA3
        w_odometry=uniform(2, odometry, cells),
        w_recurrent=_dense(cells, rows, rng)
        if fan_in is None
        else _sparse(cells, fan_in, rows, rng, np.random.default_rng([seed, 4])),
    )


def _limit(fan_in: int) -> float:
    return float(min(1, np.sqrt(_PUBLISHED_CELLS / fan_in)))


def _dense(cells: int, rows: range, rng: np.random.Generator) -> Floats:
    """Drawn source by source, as `_sparse` does, so that full fan-in gives the same matrix."""
    matrix = np.empty((len(rows), cells))
    for first in range(0, cells, 64):
        drawn = rng.uniform(-_limit(cells), _limit(cells), (min(64, cells - first), cells))
        matrix[:, first : first + 64] = drawn[:, rows.start : rows.stop].T
    return matrix


def _sparse(
    cells: int, fan_in: int, rows: range, rng: np.random.Generator, wiring: np.random.Generator
) -> Matrix:
    """Cell j reaches j + d, round the ring, for the same `fan_in` random distances d.

    So each cell has exactly `fan_in` distinct inputs. The cells' order on the ring means nothing.
    """
    from scipy.sparse import csc_array

    count = len(rows) * fan_in
    index = np.int32 if count < 2**31 else np.int64
    distances = wiring.choice(cells, fan_in, replace=False).astype(np.int32)
    data, indices, indptr = np.empty(count), np.empty(count, index), np.zeros(cells + 1, index)
    for first in range(0, cells, step := max(1, _CHUNK // fan_in)):
        last = min(cells, first + step)
        targets = np.sort((np.arange(first, last, dtype=np.int32)[:, None] + distances) % cells)
        drawn = rng.uniform(-_limit(fan_in), _limit(fan_in), targets.shape)
        own = (targets >= rows.start) & (targets < rows.stop)
        indptr[first + 1 : last + 1] = indptr[first] + np.cumsum(own.sum(axis=1))
        data[indptr[first] : indptr[last]] = drawn[own]
        indices[indptr[first] : indptr[last]] = targets[own] - rows.start
    return csc_array((data, indices, indptr), shape=(len(rows), cells))
