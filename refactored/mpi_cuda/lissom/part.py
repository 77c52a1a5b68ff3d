"""One rank's rows of the cortex, on its GPU."""

import numpy as np
from mpi4py import MPI

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored._shared.lissom import relay_kernel
from refactored.mpi.world import RANK, RANKS, WORLD, Exchange
from refactored.mpi_cuda import devices
from refactored.numba_cuda.lissom.resident import Sheet, relayed


def train(part: Cortex, retinas: Floats, exchange: Exchange) -> Floats:
    """The weights stay on the device. After each pass, the activity travels by way of the hosts."""
    devices.claim()
    relay_kernel(part, retinas)
    board = np.zeros((RANKS, -(-part.width // RANKS), part.width))
    whole, sheet = np.zeros((part.width, part.width)), None
    if len(retinas) and part.width > RANK:
        inputs = relayed(part, retinas, np.float64)
        sheet = Sheet(part, np.float64, inputs, rows=slice(RANK, None, RANKS))
    passes = max(0, part.passes - 1)
    for number in range(len(retinas)):
        for done in range(passes + 1):
            if sheet:
                sheet.present(number, number + 1, not done, (max(0, done - 1), done))
                own = sheet.read(done)[RANK::RANKS]
                board[RANK, : len(own)] = own
            WORLD.Allgather(MPI.IN_PLACE, board)
            exchange.sent_bytes += board[0].nbytes
            whole = board.swapaxes(0, 1).reshape(-1, part.width)[: part.width].copy()
            if sheet and RANKS > 1:
                sheet.write(done, whole)
        if sheet:
            sheet.present(number, number + 1, passes=(passes, passes), learns=True)
    if sheet:
        sheet.download()
    return whole
