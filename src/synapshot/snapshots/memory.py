"""Where arrays lie in memory, so that strides and overlaps can be replayed."""

import bisect
import itertools
import types
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

from synapshot.snapshots.nodes import Layout

MAX_SPAN = 2**36


def layouts(arrays: list[NDArray[Any]]) -> dict[int, Layout]:
    """The layouts of the arrays that are strided or overlap, by their places in the list."""
    spans = sorted(
        (*byte_bounds(array), index) for index, array in enumerate(arrays) if array.nbytes
    )
    blocks: list[tuple[int, int, list[int]]] = []
    for low, high, index in spans:
        if blocks and low < blocks[-1][1]:
            start, end, members = blocks[-1]
            members.append(index)
            blocks[-1] = (start, max(end, high), members)
        else:
            blocks.append((low, high, [index]))
    return {
        index: Layout(min(members), end - start, array.ctypes.data - start, array.strides)
        for start, end, members in blocks
        for index in members
        if not (array := arrays[index]).flags.c_contiguous or len(members) > 1
    }


def within(arrays: Sequence[NDArray[Any]], others: Sequence[NDArray[Any]]) -> set[int]:
    """The places of the arrays whose span of memory meets that of any of the others."""
    spans = sorted(byte_bounds(other) for other in others if other.nbytes)
    ends = list(itertools.accumulate((high for _, high in spans), max))
    bounds = ((i, *byte_bounds(array)) for i, array in enumerate(arrays) if spans and array.nbytes)
    return {
        i for i, low, high in bounds if (n := bisect.bisect(spans, (high,))) and ends[n - 1] > low
    }


def overlap(*placed: tuple[NDArray[Any], Layout]) -> bool:
    """Whether two arrays of one block have a byte in common. No memory is read."""
    faces = (
        {"shape": array.shape, "typestr": f"|V{array.itemsize}", "strides": layout.strides}
        | {"data": (MAX_SPAN + layout.offset, True), "version": 3}
        for array, layout in placed
    )
    first, second = (np.asarray(types.SimpleNamespace(__array_interface__=face)) for face in faces)
    try:
        return bool(np.shares_memory(first, second, max_work=10_000))  # type: ignore[arg-type]
    except np.exceptions.TooHardError:
        return True


def place(
    values: NDArray[Any], layout: Layout | None, blocks: dict[int, NDArray[np.uint8]]
) -> NDArray[Any]:
    """A fresh array with these values and this layout."""
    if layout is None:
        return np.array(values, order="C", subok=False)
    if layout.block not in blocks:
        if not 0 < layout.block_bytes <= MAX_SPAN:
            raise ValueError(f"an array claims to span {layout.block_bytes:,} bytes")
        blocks[layout.block] = np.zeros(layout.block_bytes, np.uint8)
    block = blocks[layout.block]
    array: NDArray[Any] = np.ndarray(
        values.shape, values.dtype, block.data, layout.offset, layout.strides
    )
    (low, high), (start, end) = byte_bounds(array), byte_bounds(block)
    if low < start or high > end:
        raise ValueError("an array lies outside its block")
    array[...] = values
    return array
