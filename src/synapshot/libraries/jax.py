"""JAX."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Adapter, package_of


def _on_host(value: Any) -> Any:
    ours = package_of(value) in ("jax", "jaxlib") and hasattr(type(value), "__array__")
    return np.asarray(value) if ours else None


def _wait(results: Sequence[Any]) -> None:
    for result in results:
        if hasattr(type(result), "block_until_ready"):
            result.block_until_ready()


ADAPTER = Adapter("jax", optional=("jax",), device=True, on_host=_on_host, wait=_wait)
