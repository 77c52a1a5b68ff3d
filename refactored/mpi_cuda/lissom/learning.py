"""Training on the `numba_cuda` kernels, with each rank's rows on that rank's GPU."""

from functools import partial

from refactored.mpi.lissom import learning
from refactored.mpi_cuda.lissom import part

train = partial(learning.train, train_own=part.train)
