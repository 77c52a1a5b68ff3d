"""What CA3 believes, given its inputs."""

import numpy as np

from legacy.hippocampus.equations import boltzmann, fuse
from legacy.hippocampus.state import Weights
from legacy.support.arrays import Bits, Floats


def prior(weights: Weights) -> Floats:
    return boltzmann(weights.bias[:, None], np.ones(1, np.uint8))


def belief(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, senses_only: bool
) -> Floats:
    p = fuse(prior(weights), boltzmann(weights.w_senses, senses))
    if senses_only:
        return p
    p = fuse(p, boltzmann(weights.w_odometry, odometry))
    return fuse(p, boltzmann(weights.w_recurrent, previous))


def fire(p: Floats, threshold: Floats | float) -> Bits:
    return (p > threshold).astype(np.uint8)


def as_input(ca3: Bits) -> Bits:
    """CA3 as the next step's input, in which the last cell is always on."""
    return np.append(ca3[:-1], np.uint8(1))
