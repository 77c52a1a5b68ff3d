"""Indices, slices and ranges, as Python reads them."""

from ..native.language import inlined, is_below, seldom
from .guards import fail, require
from .layout import RAISES


@inlined
def checked_index(index: int, length: int) -> int:
    if seldom(not is_below(index, length)):
        index += length
        if not is_below(index, length):
            fail(RAISES)
    return index


@inlined
def slice_limit(limit: int, length: int, step: int) -> int:
    if limit < 0:
        return max(limit + length, -1 if step < 0 else 0)
    return min(limit, length - 1 if step < 0 else length)


@inlined
def range_length(start: int, stop: int, step: int) -> int:
    require(step and is_below(start + 2**61, 2**62) and is_below(stop + 2**61, 2**62), RAISES)
    require(is_below(step + 2**61, 2**62), RAISES)
    span = stop - start if step > 0 else start - stop
    return (span - 1) // abs(step) + 1 if span > 0 else 0
