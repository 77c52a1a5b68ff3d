"""Training on the `numba_cpu` kernels, with each rank's rows on that rank."""

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored.mpi.lissom import part
from refactored.mpi.world import Exchange


def train(cortex: Cortex, retinas: Floats, train_own: part.Trainer = part.train) -> Floats:
    activity = train_own(part.part_of(cortex), retinas, Exchange())
    for projection in cortex.projections:
        part.share_rows(projection.weights)
    return activity
