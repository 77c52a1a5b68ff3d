"""Grow a visual cortex across GPUs, one to each MPI rank. Start it with mpiexec."""

from functools import partial

from legacy.lissom.options import add_options
from legacy.support.program import new_parser
from refactored.mpi import program
from refactored.mpi.lissom.__main__ import on_ranks
from refactored.mpi_cuda.lissom import part

if __name__ == "__main__":
    parser = new_parser("refactored.mpi_cuda.lissom", __doc__, plots=False)
    add_options(parser)
    program.start(parser, partial(on_ranks, train_own=part.train))
