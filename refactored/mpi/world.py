"""The ranks, and what passes between them."""

import ctypes
import os
import sys
import traceback
from collections.abc import Callable
from typing import NoReturn

from mpi4py import MPI

WORLD = MPI.COMM_WORLD
RANK, RANKS = WORLD.Get_rank(), WORLD.Get_size()
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)


def abort(message: str, status: int = 1) -> NoReturn:
    """End every rank. The others would otherwise wait for this one for ever."""
    print(f"rank {RANK} of {RANKS}: {message}", file=sys.stderr, flush=True)
    if RANKS > 1:
        WORLD.Abort(status)
    os._exit(status)


class Exchange:
    """What a compiled loop calls when it needs the other ranks. It counts the bytes sent."""

    def __init__(self) -> None:
        self.sent_bytes = 0
        self._callback: object = None

    def address_of(self, *topics: tuple[Callable[[], None], int]) -> int:
        """Each topic is a collective call, and the size of this rank's contribution to it."""

        def meet(topic: int) -> None:
            try:
                topics[topic][0]()
                self.sent_bytes += topics[topic][1]
            except BaseException:  # no exception can pass through the compiled loop
                abort(traceback.format_exc())

        self._callback = callback = _CALLBACK(meet)  # kept, while the loop may call it
        return ctypes.cast(callback, ctypes.c_void_p).value or 0
