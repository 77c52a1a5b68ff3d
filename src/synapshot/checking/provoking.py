"""Conditions under which a port's hidden faults show."""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Iterator

import numpy as np

from synapshot.libraries import registry
from synapshot.snapshots.model import Frozen

_M_PERTURB = -6
_CACHED, _KEPT = 1024, 8  # NumPy and malloc each keep a few freed blocks of every size below this
_POISONS = (0x7E, 0xFE)  # as floats, huge numbers of either sign


@contextlib.contextmanager
def scheduled(repeat: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for adapter in registry.loaded():
            stack.enter_context(adapter.schedule(repeat))
        yield


@contextlib.contextmanager
def poisoned(expected: Frozen, repeat: int) -> Iterator[None]:
    """Fresh memory holds nonsense, where it would often hold zeros or the last answer."""
    byte, libc = _POISONS[repeat % 2], _glibc()
    sizes = {array.nbytes for array in expected.arrays if 0 < array.nbytes < _CACHED}
    if libc:
        libc.mallopt(_M_PERTURB, byte ^ 0xFF)
        for size in range(24, _CACHED + 16, 16):
            for block in [libc.memset(libc.malloc(size), byte, size) for _ in range(_KEPT)]:
                libc.free(block)
    blocks = [np.full(size, byte, np.uint8) for size in sizes for _ in range(_KEPT)]
    del blocks
    try:
        yield
    finally:
        if libc:
            libc.mallopt(_M_PERTURB, 0)


@functools.cache
def _glibc() -> ctypes.CDLL | None:
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if libc is None or not hasattr(libc, "gnu_get_libc_version"):
        return None
    libc.malloc.restype = libc.memset.restype = ctypes.c_void_p
    libc.memset.argtypes = ctypes.c_void_p, ctypes.c_int, ctypes.c_size_t
    libc.free.argtypes = [ctypes.c_void_p]
    return libc
