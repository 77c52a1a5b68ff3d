"""Which GPU a rank takes."""

import functools

from mpi4py import MPI
from numba import cuda

from legacy.support.program import BadInput
from refactored.mpi.world import WORLD


@functools.cache
def claim() -> int:
    """The ranks of a machine take its devices in turn. A scheduler may show each only its own."""
    neighbours = WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    if not cuda.is_available():
        raise BadInput("this rank finds no CUDA device")
    cuda.select_device(number := neighbours.Get_rank() % len(cuda.gpus))
    return number
