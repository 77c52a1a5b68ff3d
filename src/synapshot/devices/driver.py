"""Whether there is a GPU."""

import ctypes
import functools
import os

VIRTUAL = "SYNAPSHOT_VIRTUAL_GPU"  # the folder of the driver that stands in for one
VIRTUAL_COUNT = "SYNAPSHOT_VIRTUAL_GPUS"


@functools.cache
def has_gpu() -> bool:
    """Asks the driver, because Numba must be told to simulate before it is imported."""
    if os.environ.get(VIRTUAL):
        return False
    try:
        driver = _driver()
    except OSError:
        return False
    count = ctypes.c_int()
    return (
        not driver.cuInit(0)
        and not driver.cuDeviceGetCount(ctypes.byref(count))
        and count.value > 0
    )


def gpu_name() -> str | None:
    """Of the first GPU."""
    if not has_gpu():
        return None
    name = ctypes.create_string_buffer(256)
    _driver().cuDeviceGetName(name, len(name), 0)
    return name.value.decode(errors="replace") or "GPU"


def _driver() -> ctypes.CDLL:
    return ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
