"""Changing the way that the processor rounds, and knowing what else decides how sums round."""

import contextlib
import ctypes
import functools
import hashlib
import platform
import sys
from collections.abc import Iterator
from typing import Literal

import threadpoolctl

from synapshot.libraries import numpy

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")
_X86, _ARM = {"up": 0x800, "down": 0x400}, {"up": 0x400000, "down": 0x800000}
_MODES = {"x86_64": _X86, "aarch64": _ARM, "arm64": _ARM}.get(platform.machine())


@contextlib.contextmanager
def directed(direction: Direction) -> Iterator[None]:
    """Every operation of this thread rounds one way. On an unknown processor, nothing changes."""
    if _MODES is None:
        yield
        return
    was, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # its constants would be off
    with pools(len(sys.modules)).limit(limits=1):
        ctypes.CDLL(None).fesetround(_MODES[direction])
        try:
            yield
        finally:
            ctypes.CDLL(None).fesetround(0)
            sys.dont_write_bytecode = was


@contextlib.contextmanager
def to_nearest() -> Iterator[None]:
    """As usual, inside a block that is `directed`."""
    libc = ctypes.CDLL(None)
    mode = libc.fegetround()
    libc.fesetround(0)
    try:
        yield
    finally:
        libc.fesetround(mode)


@functools.lru_cache(1)
def pools(modules: int) -> threadpoolctl.ThreadpoolController:
    """The thread pools of BLAS and OpenMP. They are looked for again when more is imported."""
    return threadpoolctl.ThreadpoolController()


@functools.cache
def machine() -> str:
    blas = pools(len(sys.modules)).select(user_api="blas").info()
    kernels = sorted(
        {f"{pool.get('architecture')}, {pool['num_threads']} threads" for pool in blas}
    )
    features = hashlib.sha256(" ".join(numpy.cpu_features()).encode()).hexdigest()[:6]
    return f"{platform.machine()} {features}, BLAS {' '.join(kernels[:1]) or 'unknown'}"
