"""Learning on the `numba_cpu` kernels, with each rank's cells on that rank."""

import numpy as np

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits
from refactored.mpi.hippocampus import part
from refactored.mpi.world import Exchange


def learn(weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator) -> None:
    part.learn(own := part.part_of(weights), lesson, None, rate, rng, Exchange())
    part.share(weights, own)


def learn_online(
    weights: Weights, lesson: Lesson, previous: Bits, rate: float, rng: np.random.Generator
) -> Bits:
    last = part.learn(own := part.part_of(weights), lesson, previous, rate, rng, Exchange())
    part.share(weights, own)
    return last
