"""One rank's cells."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from legacy.hippocampus.state import Circuit, Lesson, Track, Trip, Weights
from legacy.support.arrays import Bits, Floats
from refactored.mpi.world import RANK, RANKS, WORLD, Exchange
from refactored.numba_cpu.hippocampus.learning import learn_part
from refactored.numba_cpu.hippocampus.tracking import track_part


def own_cells(cells: int, rank: int = RANK) -> range:
    return range(cells * rank // RANKS, cells * (rank + 1) // RANKS)


def part_of(weights: Weights) -> Weights:
    own = own_cells(len(weights.bias))
    if RANKS == 1:
        return weights
    return Weights(*(array[own.start : own.stop] for array in vars(weights).values()))


def _connector(exchange: Exchange) -> Callable[[Floats, Bits], int]:
    """The ranks add up their drives onto the inputs. If CA3 feeds itself, they share its state."""

    def connect(drive: Floats, ca3: Bits) -> int:
        counts = [len(own_cells(len(ca3), rank)) for rank in range(RANKS)]
        return exchange.address_of(
            (lambda: WORLD.Allreduce(MPI.IN_PLACE, drive), drive.nbytes),
            (lambda: WORLD.Allgatherv(MPI.IN_PLACE, [ca3, counts]), counts[RANK]),
        )

    return connect


def learn(
    part: Weights,
    lesson: Lesson,
    previous: Bits | None,
    rate: float,
    rng: np.random.Generator,
    exchange: Exchange,
) -> Bits:
    first = own_cells(part.w_recurrent.shape[1]).start
    return learn_part(part, lesson, previous, rate, rng, first, _connector(exchange))


def track(
    part: Weights, circuit: Circuit, trip: Trip, threshold: float, exchange: Exchange
) -> Track:
    first = own_cells(part.w_recurrent.shape[1]).start
    return track_part(part, circuit, trip, threshold, first, _connector(exchange))


def share(whole: Weights, part: Weights) -> None:
    """Give every rank the weights that the others have changed."""
    for rank in range(RANKS if RANKS > 1 else 0):
        own = own_cells(len(whole.bias), rank)
        for matrix, changed in zip(vars(whole).values(), vars(part).values(), strict=True):
            if isinstance(matrix, np.ndarray):
                WORLD.Bcast(rows := np.ascontiguousarray(matrix[own.start : own.stop]), root=rank)
                matrix[own.start : own.stop] = rows
            else:
                theirs = (matrix.indices >= own.start) & (matrix.indices < own.stop)
                WORLD.Bcast(
                    values := changed.data if rank == RANK else matrix.data[theirs], root=rank
                )
                matrix.data[theirs] = values
