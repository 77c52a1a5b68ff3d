"""Reading a choice from the output."""

import numpy as np

from legacy.support.arrays import Floats


def selected(output: Floats, resting: float) -> list[int] | None:
    """The row and column that is least inhibited, if it is less so than at rest.

    Where many places tie, as in a uniform patch, the one nearest to their middle.
    """
    if output.min() > resting - 1e-3:
        return None
    places = np.argwhere(output <= output.min() + 1e-9)
    return places[((places - places.mean(axis=0)) ** 2).sum(axis=1).argmin()].tolist()
