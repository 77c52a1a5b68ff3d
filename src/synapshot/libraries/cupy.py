"""CuPy."""

import sys
from typing import Any

from synapshot.devices import driver
from synapshot.libraries.adapter import Adapter, package_of


def _on_host(value: Any) -> Any:
    return value.get() if package_of(value) == "cupy" and hasattr(type(value), "get") else None


def _wait() -> None:
    if driver.has_gpu():
        sys.modules["cupy"].cuda.Device().synchronize()


ADAPTER = Adapter(
    "cupy", optional=("cupy",), device=True, on_host=_on_host, wait=_wait, gpu=driver.gpu_name
)
