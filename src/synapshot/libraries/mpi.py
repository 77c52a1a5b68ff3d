"""mpi4py."""

from synapshot.libraries.adapter import Adapter

ADAPTER = Adapter("mpi4py.MPI", optional=("mpi4py",))
