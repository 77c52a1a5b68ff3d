"""Whether there is a GPU, and waiting for devices."""

import ctypes
import functools
import os
import sys
import threading
import time
from typing import Any

SIMULATOR = "NUMBA_ENABLE_CUDASIM"


@functools.cache
def has_gpu() -> bool:
    """Asks the driver, because Numba must be told to simulate before it is imported."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError:
        return False
    count = ctypes.c_int()
    return (
        not driver.cuInit(0)
        and not driver.cuDeviceGetCount(ctypes.byref(count))
        and count.value > 0
    )


def simulating() -> bool:
    return os.environ.get(SIMULATOR) == "1" and "numba.cuda" in sys.modules


def hasten_simulator() -> None:
    """The simulator polls its threads without letting go of the interpreter that they need."""
    if kernel := sys.modules.get("numba.cuda.simulator.kernel"):
        kernel.BlockThread.is_alive = _alive_after_a_turn


def _alive_after_a_turn(thread: threading.Thread) -> bool:
    time.sleep(0)
    return threading.Thread.is_alive(thread)


def synchronise(result: Any) -> None:
    """A launch returns at once. The clock must not stop until the work is done."""
    for part in result if isinstance(result, tuple | list) and len(result) < 64 else [result]:
        if hasattr(type(part), "block_until_ready"):
            part.block_until_ready()
    if (cuda := sys.modules.get("numba.cuda")) and (simulating() or has_gpu()):
        cuda.synchronize()
    if has_gpu():
        if cupy := sys.modules.get("cupy"):
            cupy.cuda.Device().synchronize()
        if (torch := sys.modules.get("torch")) and torch.cuda.is_initialized():
            torch.cuda.synchronize()
        if tensorflow := sys.modules.get("tensorflow"):
            tensorflow.test.experimental.sync_devices()
