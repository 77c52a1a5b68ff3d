"""A rank's weights as rows of a checkpoint. Sparse weights are stored by target, so they split."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Floats, Indices
from refactored.mpi.checkpoint import Checkpoint, Piece
from refactored.numba_cpu.compiling import compiled

_SYNAPSES = 2**24  # that are reordered at a time


def pieces(part: Weights, cells: range) -> Iterator[Piece]:
    for name, matrix in vars(part).items():
        if isinstance(matrix, np.ndarray):
            yield name, cells, matrix
            continue
        for first, rows in _blocks(matrix):
            _by_target(matrix.indptr, matrix.indices, matrix.data, first, rows, False)
            yield name, cells[first : first + len(rows)], rows


def restore(part: Weights, cells: range, saved: Checkpoint) -> None:
    """The wiring comes from the seed, so `part` has it already."""
    for name, matrix in vars(part).items():
        if isinstance(matrix, np.ndarray):
            saved.fill(name, cells, matrix)
            continue
        for first, rows in _blocks(matrix):
            saved.fill(name, cells[first : first + len(rows)], rows)
            _by_target(matrix.indptr, matrix.indices, matrix.data, first, rows, True)


def _blocks(matrix: csc_array) -> Iterator[tuple[int, Floats]]:
    cells, fan_in = matrix.shape[0], matrix.nnz // matrix.shape[0]
    for first in range(0, cells, step := max(1, _SYNAPSES // fan_in)):
        yield first, np.empty((min(step, cells - first), fan_in))


@compiled
def _by_target(
    indptr: Indices, targets: Indices, data: Floats, first: int, rows: Floats, back: bool
) -> None:
    filled = np.zeros(len(rows), np.int64)
    for source in range(len(indptr) - 1):
        low, high = indptr[source], indptr[source + 1]
        for k in range(low + np.searchsorted(targets[low:high], first), high):
            row = targets[k] - first
            if row >= len(rows):
                break
            if back:
                data[k] = rows[row, filled[row]]
            else:
                rows[row, filled[row]] = data[k]
            filled[row] += 1
