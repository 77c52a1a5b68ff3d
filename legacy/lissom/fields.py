"""What lies under each unit's window of weights."""

from collections.abc import Iterator

import numpy as np

from legacy.lissom.state import Projection
from legacy.support.arrays import Floats


def fields(projection: Projection, source: Floats) -> Iterator[tuple[int, int, Floats]]:
    """Each unit's row and column, and its window of `source`, [sheet, row, column]."""
    reach = projection.reach
    padded = np.pad(source, [(0, 0), (reach, reach), (reach, reach)])
    for row, top in enumerate(projection.centres):
        for column, left in enumerate(projection.centres):
            yield row, column, padded[:, top : top + 2 * reach + 1, left : left + 2 * reach + 1]


def respond(projection: Projection, source: Floats) -> Floats:
    total = np.zeros(projection.weights.shape[:2])
    for row, column, window in fields(projection, source):
        total[row, column] = np.vdot(projection.weights[row, column], window)
    return projection.strength * total
