"""One rank's rows of the cortex."""

import dataclasses
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored.mpi.world import RANK, RANKS, WORLD, Exchange
from refactored.numba_cpu.lissom.learning import train_part

Trainer = Callable[[Cortex, Floats, Exchange], Floats]


def own_rows(width: int, rank: int = RANK) -> range:
    return range(rank, width, RANKS)


def part_of(cortex: Cortex) -> Cortex:
    afferent, excitatory, inhibitory = (
        dataclasses.replace(p, weights=p.weights[RANK::RANKS]) for p in cortex.projections
    )
    return dataclasses.replace(
        cortex, afferent=afferent, excitatory=excitatory, inhibitory=inhibitory
    )


def train(part: Cortex, retinas: Floats, exchange: Exchange) -> Floats:
    """The ranks share their activity after each pass of settling, and nothing else."""

    def connect(board: Floats) -> int:
        return exchange.address_of((lambda: WORLD.Allgather(MPI.IN_PLACE, board), board[0].nbytes))

    return train_part(part, retinas, RANK, RANKS, connect)


def share_rows(whole: Floats) -> None:
    """Give every rank the rows of `whole` that the others own."""
    for rank in range(RANKS if RANKS > 1 else 0):
        WORLD.Bcast(rows := np.ascontiguousarray(whole[rank::RANKS]), root=rank)
        whole[rank::RANKS] = rows
