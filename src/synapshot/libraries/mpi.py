"""mpi4py."""

import sys

from synapshot.libraries.adapter import Adapter

ADAPTER = Adapter("mpi4py.MPI", optional=("mpi4py",))


def line_up() -> None:
    """Wait for the other ranks, if there are any."""
    if mpi := sys.modules.get(ADAPTER.module):
        mpi.COMM_WORLD.Barrier()
