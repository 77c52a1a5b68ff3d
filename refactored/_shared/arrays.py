"""Kernels index memory directly, so what they are given is checked and laid out first."""

import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


def packed(array: ArrayLike, dtype: DTypeLike | None = np.float64) -> np.ndarray:
    """C-ordered and writable, so that one compiled version serves. No copy if it already is."""
    return np.require(array, dtype, ["C", "A", "W"])


@contextlib.contextmanager
def in_place(*arrays: np.ndarray) -> Iterator[list[NDArray[np.float64]]]:
    """Packed versions to change. Those that had to be copied are written back."""
    working = [packed(array) for array in arrays]
    yield working
    for array, changed in zip(arrays, working, strict=True):
        if not np.may_share_memory(changed, array):
            array[...] = changed


def require_shape(name: str, array: np.ndarray, *shape: int) -> None:
    if tuple(array.shape) != shape:
        raise ValueError(f"`{name}` should have shape {shape}, got {tuple(array.shape)}")
