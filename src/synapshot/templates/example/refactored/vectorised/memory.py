"""The port of `legacy.memory:store`: both loops are one outer product."""

import numpy as np
from numpy.typing import NDArray


def store(weights: NDArray[np.float64], pattern: NDArray[np.float64], rate: float) -> None:
    change = np.outer(rate * pattern, pattern)
    np.fill_diagonal(change, 0)
    weights += change
