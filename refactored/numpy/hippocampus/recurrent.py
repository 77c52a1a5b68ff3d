"""Three ways to hold the recurrent weights. Each reads and changes only what is active."""

import contextlib
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Bits, Floats, Ints

_ROWS = 256  # that are changed at a time, in place of a second whole matrix


class Recurrent(Protocol):
    def read(self, state: int) -> tuple[Floats, Floats | Ints | int]:
        """Each cell's drive from this row of the states, and its number of active sources."""

    def write(self, change: Floats) -> None:
        """Add to each cell's weights from the sources that were last read."""


class Dense:
    def __init__(self, weights: Weights, states: Bits) -> None:
        self.matrix, self.states = weights.w_recurrent, states

    def read(self, state: int) -> tuple[Floats, Floats | Ints | int]:
        (self.active,) = self.states[state].nonzero()
        return self.matrix[:, self.active].sum(axis=1), len(self.active)

    def write(self, change: Floats) -> None:
        cells = change.nonzero()[0][:, None]
        self.matrix[cells, self.active] += change[cells]


class Sparse(Dense):
    def read(self, state: int) -> tuple[Floats, Floats | Ints | int]:
        (active,), matrix = self.states[state].nonzero(), self.matrix
        counts = matrix.indptr[active + 1] - (starts := matrix.indptr[active])
        self.places = np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        self.targets, cells = matrix.indices[self.places], matrix.shape[0]
        drive = np.bincount(self.targets, matrix.data[self.places], cells)
        return drive.astype(np.float64, copy=False), np.bincount(self.targets, minlength=cells)

    def write(self, change: Floats) -> None:
        (changed,) = (change != 0)[self.targets].nonzero()
        self.matrix.data[self.places[changed]] += change[self.targets[changed]]


class Table:
    """For states that are known ahead. A change moves each one's drive by its overlap."""

    def __init__(self, matrix: Floats, states: Floats) -> None:
        self.drives, self.shared = matrix @ states.T, states @ states.T
        self.changes, self.state = np.zeros_like(self.drives), 0

    def read(self, state: int) -> tuple[Floats, Floats | Ints | int]:
        self.state = state
        return self.drives[:, state], self.shared[state, state]

    def write(self, change: Floats) -> None:
        (cells,) = change.nonzero()
        self.changes[cells, self.state] += np.sign(change[cells])  # so that they cancel exactly
        self.drives[cells] += change[cells, None] * self.shared[self.state]


def direct(weights: Weights, states: Bits) -> Recurrent:
    return (Sparse if weights.is_sparse else Dense)(weights, states)


@contextlib.contextmanager
def known(weights: Weights, states: Bits, rate: float) -> Iterator[Recurrent]:
    if weights.is_sparse:
        yield direct(weights, states)
        return
    levels, matrix = states.astype(np.float64), weights.w_recurrent
    yield (table := Table(matrix, levels))
    for first in range(0, len(matrix), _ROWS):
        matrix[first : first + _ROWS] += abs(rate) * (table.changes[first : first + _ROWS] @ levels)
