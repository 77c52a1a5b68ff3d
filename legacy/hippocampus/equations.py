"""The four small functions that the paper found to be its bottlenecks."""

from typing import Any

import numpy as np

from legacy.support.arrays import Bits, Floats


def boltzmann(weights: Any, active: Bits) -> Floats:
    """The probability that each cell is on (eq. 4, with the sign that eq. 3 requires)."""
    odds = np.exp(weights @ active)
    return odds / (odds + 1)


def fuse(p: Floats, q: Floats) -> Floats:
    """Combine two independent beliefs that each cell is on (eq. 5)."""
    both_on = p * q
    return both_on / (both_on + (1 - p) * (1 - q))


def logit(p: Floats) -> Floats:
    """The bias that gives each cell this probability (eq. 6)."""
    return -np.log(1 / p - 1)


def outer(post: Bits, pre: Bits) -> Floats:
    """Which pairs of cells are on together (the terms of eq. 3)."""
    return np.outer(post.astype(np.float64), pre.astype(np.float64))
