"""mpi4py."""

import sys

from synapshot.libraries.adapter import Adapter


def _agree(number: float) -> float:
    mpi = sys.modules["mpi4py.MPI"]
    return mpi.COMM_WORLD.allreduce(number, mpi.MAX) if mpi.Is_initialized() else number


ADAPTER = Adapter("mpi4py.MPI", optional=("mpi4py",), agree=_agree)
