"""JAX."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Adapter, Advice, package_of


def _on_host(value: Any) -> Any:
    ours = package_of(value) in ("jax", "jaxlib") and hasattr(type(value), "__array__")
    return np.asarray(value) if ours else None


def _wait(results: Sequence[Any]) -> None:
    for result in results:
        if hasattr(type(result), "block_until_ready"):
            result.block_until_ready()


def _precision() -> str:
    if sys.modules["jax"].config.jax_enable_x64:
        return ""
    return 'JAX computes in float32 unless told: jax.config.update("jax_enable_x64", True)'


ADAPTER = Adapter(
    "jax",
    optional=("jax",),
    device=True,
    on_host=_on_host,
    wait=_wait,
    advice=Advice(
        draws=rb"jax\.random|from jax import.*random",
        stream="jax.random is another generator, with other numbers",
        unchanged="JAX cannot write into an argument. Assign it outside `jit`: a[...] = new",
        precision=_precision,
    ),
)
