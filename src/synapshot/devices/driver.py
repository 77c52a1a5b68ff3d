"""Whether there is a GPU."""

import ctypes
import functools
import os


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
