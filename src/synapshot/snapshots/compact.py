"""Values that would take far more room in a snapshot than they do in memory."""

from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from synapshot.snapshots.nodes import Window

_SMALL = 2**16  # bytes. Below this, a message with the view's own indices is worth more.
_LONG = 1024  # items
_NUMBERS: tuple[Any, ...] = (float, np.float64, int, np.int64)
FIRST_WHOLE = 2  # of those
_CODES = {kind: code for code, kind in enumerate(_NUMBERS)}


def repeats_itself(array: NDArray[Any]) -> bool:
    """Whether it is broadcast, or made of windows that overlap."""
    if array.flags.forc or not array.size:
        return False
    low, high = byte_bounds(array)
    return array.nbytes > high - low


def window(array: NDArray[Any]) -> tuple[NDArray[Any], Window | None]:
    """The stretch of memory under such an array, and how the array lies on it."""
    size = array.itemsize
    if array.nbytes < _SMALL or not repeats_itself(array) or any(s % size for s in array.strides):
        return array, None
    low, high = byte_bounds(array)
    lowest = array[tuple(slice(None, None, -1 if stride < 0 else 1) for stride in array.strides)]
    steps, start = tuple(s // size for s in array.strides), (array.ctypes.data - low) // size
    return as_strided(lowest, ((high - low) // size,), (size,)), Window(array.shape, steps, start)


def through(stretch: NDArray[Any], window: Window | None) -> NDArray[Any]:
    if window is None:
        return stretch
    reaches = [(n - 1) * step for n, step in zip(window.shape, window.steps, strict=True)]
    low, high = (window.start + sum(f(0, reach) for reach in reaches) for f in (min, max))
    if stretch.ndim != 1 or low < 0 or high >= len(stretch) or min(window.shape) < 1:
        raise ValueError("an array lies outside its memory")
    strides = [step * stretch.strides[0] for step in window.steps]
    return as_strided(stretch[window.start :], window.shape, strides)


def packed(items: list[Any]) -> dict[str, NDArray[Any]] | None:
    """A long list of numbers, as an array of them and one of their types."""
    if len(items) < _LONG or not _CODES.keys() >= set(map(type, items)):
        return None
    types = np.fromiter(map(_CODES.__getitem__, map(type, items)), np.uint8, len(items))
    whole = np.flatnonzero(types >= FIRST_WHOLE)
    if any(abs(int(items[index])) > 2**53 for index in whole):
        return None
    return {
        "values": np.array(items, np.int64 if len(whole) == len(items) else float),
        "types": types,
    }


def unpacked(values: NDArray[Any], types: NDArray[Any]) -> list[Any]:
    wider = values.dtype == np.longdouble  # than was recorded, in a trial
    return [
        _NUMBERS[code](round(value))
        if code >= FIRST_WHOLE
        else value
        if wider
        else _NUMBERS[code](value)
        for value, code in zip(values.tolist(), types.tolist(), strict=True)
    ]
