"""What CA3 believes, given its inputs."""

import numpy as np

from legacy.hippocampus.equations import boltzmann, fuse
from legacy.hippocampus.state import Weights
from legacy.support.arrays import Bits, Floats

_CONFLICT = 1e-6  # eq. 5 loses as many digits as its denominator has leading zeros


def prior(weights: Weights) -> Floats:
    return boltzmann(weights.bias[:, None], np.ones(1, np.uint8))


def belief(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, senses_only: bool
) -> Floats:
    inputs = [(weights.w_senses, senses)]
    if not senses_only:
        inputs += [(weights.w_odometry, odometry), (weights.w_recurrent, previous)]
    p = all_on = prior(weights)
    all_off = 1 - p
    for matrix, active in inputs:
        q = boltzmann(matrix, active)
        p, all_on, all_off = fuse(p, q), all_on * q, all_off * (1 - q)
    # Where one input is all but certain and another denies it, the probabilities have rounded the
    # answer away. Log-odds have not, and eq. 5 is their sum.
    (torn,) = (all_on + all_off < _CONFLICT).nonzero()
    if len(torn):
        log_odds = weights.bias[torn] + sum(matrix[torn] @ x for matrix, x in inputs)
        p[torn] = boltzmann(log_odds[:, None], np.ones(1, np.uint8))
    return p


def fire(p: Floats, threshold: Floats | float) -> Bits:
    return (p > threshold).astype(np.uint8)


def as_input(ca3: Bits) -> Bits:
    """CA3 as the next step's input, in which the last cell is always on."""
    return np.append(ca3[:-1], np.uint8(1))
