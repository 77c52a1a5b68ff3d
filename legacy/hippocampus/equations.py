"""The four small functions that the paper found to be its bottlenecks."""

import numpy as np

from legacy.support.arrays import Bits, Floats, Matrix

_CERTAIN = 700  # log-odds whose exponential is still finite


def boltzmann(weights: Matrix, active: Bits) -> Floats:
    """The probability that each cell is on (eq. 4, with the sign that eq. 3 requires)."""
    odds = np.exp(np.minimum(weights @ active, _CERTAIN))
    return odds / (odds + 1)


def fuse(p: Floats, q: Floats) -> Floats:
    """Combine two independent beliefs that each cell is on (eq. 5). Opposite certainties cancel."""
    both_on = p * q
    agreed = both_on + (1 - p) * (1 - q)
    opposed = agreed == 0
    return (both_on + 0.5 * opposed) / (agreed + opposed)


def logit(p: Floats) -> Floats:
    """The bias that gives each cell this probability (eq. 6)."""
    with np.errstate(divide="ignore", over="ignore"):  # certainty is infinite
        return -np.log(1 / p - 1)


def outer(post: Bits, pre: Bits) -> Floats:
    """Which pairs of cells are on together (the terms of eq. 3)."""
    return np.outer(post.astype(np.float64), pre.astype(np.float64))
