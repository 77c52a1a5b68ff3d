"""One array from the numbers and the arrays in a list or a tuple."""

import numpy as np

from ..native.language import WORD, Tag, Word, bits_of, inlined, is_below, memory, routine, scratch
from . import arrays, boxing, capi, heap, sequences
from .containers import sequence_length
from .equality import is_float
from .guards import call_python, require, spend
from .layout import (
    ARRAY,
    BLOCK,
    BOOL,
    BOOL_CODE,
    FLOAT64_CODE,
    FLOAT_BIT,
    INT,
    INT64_CODE,
    INT_BIT,
    RAISES,
    SCALAR,
    TUPLE,
    WRONG_TYPE,
    state,
)
from .loading import load_new, read_element, tag_of_dtype, write_element
from .numbers import as_float
from .undoing import size_of

numpys_own = memory("concatenate", WORD)
numpys_own.content[0] = id(_CONCATENATE := np.concatenate)  # which keeps it alive


@routine
def from_items(tag: int, block: Word, code: int, ndim: int, is_lenient: Word) -> Word:
    """As `np.array`, which must come to that dtype by itself.

    If it `is_lenient`, integers will do for floats, and an empty list for integers.
    """
    dims = scratch(64)
    find_dims(tag, block, ndim, dims)
    new = arrays.allocate(code, ndim, dims, False)
    tags = fill_in(new, new.data, 0, tag, block)
    if code == FLOAT64_CODE:
        require(is_lenient or tags & FLOAT_BIT or not tags, WRONG_TYPE)
    elif code == INT64_CODE:
        require(not tags & FLOAT_BIT and (tags & INT_BIT if tags else is_lenient), WRONG_TYPE)
    else:
        require(tags and (code != BOOL_CODE or not tags & INT_BIT), WRONG_TYPE)
    return new


@inlined
def find_dims(tag: int, block: Word, ndim: int, dims: Word) -> None:
    """By the first item at each depth."""
    for axis in range(ndim):
        if axis and heap.is_array(tag):
            require(block.ndim == ndim - axis, WRONG_TYPE)
            capi.memmove(dims + axis * WORD, block.dims, block.ndim * WORD)
            return
        dims[axis] = sequence_length(tag, block)
        if axis < ndim - 1:
            slot = sequences.item(block, 0)
            tag, block = slot.kind, slot.payload


@routine
def fill_in(new: Word, to: Word, axis: int, tag: int, payload: Word) -> int:
    """Returns the `|` of the tags of the numbers."""
    if heap.is_array(tag):
        require(payload.dtype == new.dtype and payload.ndim == new.ndim - axis, WRONG_TYPE)
        for n in range(payload.ndim):
            require(payload.dims[n] == new.dims[axis + n], RAISES)
        copy_to(new.strides + axis * WORD, to, payload)
        return tag_of_dtype(new.dtype)
    require(axis < new.ndim and sequence_length(tag, payload) == new.dims[axis], RAISES)
    spend(new.dims[axis])
    tags, step = 0, new.strides[axis] * new.itemsize
    for n in range(new.dims[axis]):
        slot = sequences.item(payload, n)
        if axis < new.ndim - 1:
            tags |= fill_in(new, to + n * step, axis + 1, slot.kind, slot.payload)
        elif slot.kind == ARRAY + 8 * new.dtype:  # one without axes
            write_element(new.dtype, to + n * step, read_element(new.dtype, slot.payload.data))
            tags |= tag_of_dtype(new.dtype)
        else:
            write_number(new.dtype, to + n * step, slot.kind, slot.payload)
            tags |= slot.kind
    return tags


@inlined
def write_number(code: int, to: Word, tag: int, payload: Word) -> None:
    if code in (FLOAT64_CODE, INT64_CODE, BOOL_CODE):
        require(is_below(tag - BOOL, SCALAR - BOOL), WRONG_TYPE)
    else:
        require(tag == tag_of_dtype(code), WRONG_TYPE)
    write_element(code, to, bits_of(as_float(tag, payload)) if code == FLOAT64_CODE else payload)


@inlined
def copy_to(strides: Word, to: Word, source: Word) -> None:
    target = scratch(BLOCK)
    capi.memmove(target.strides, strides, source.ndim * WORD)
    arrays.copy_elements(target, to, source, source.data, 0)


@inlined
def is_by_rows(array: Word) -> Word:
    """Whether each axis that counts takes steps no shorter than the next one's."""
    previous = 2**62
    for axis in range(array.ndim):
        if array.dims[axis] != 1:
            if abs(array.strides[axis]) > previous:
                return False
            previous = abs(array.strides[axis])
    return True


@routine
def concatenate(tag: int, block: Word, axis: int, array_tag: int) -> Word:
    """Of arrays that all have that tag. NumPy itself chooses any order other than by rows."""
    count, dims, are_by_rows = sequence_length(tag, block), scratch(64), 1
    first = part_of(block, 0, array_tag)
    capi.memmove(dims, first.dims, first.ndim * WORD)
    dims[axis] = 0
    for n in range(count):
        part = part_of(block, n, array_tag)
        for other in range(part.ndim):
            require(other == axis or part.dims[other] == dims[other], RAISES)
        dims[axis] += part.dims[axis]
        are_by_rows &= is_by_rows(part)
    if not are_by_rows:
        return by_numpy(sequences.as_tuple(tag, block), axis)
    new = arrays.allocate(first.dtype, first.ndim, dims, False)
    to = new.data
    for n in range(count if size_of(new) else 0):
        part = part_of(block, n, array_tag)
        copy_to(new.strides, to, part)
        to += part.dims[axis] * new.strides[axis] * new.itemsize
    return arrays.as_result(new)


@inlined
def part_of(block: Word, n: int, array_tag: int) -> Word:
    slot = sequences.item(block, n)
    require(slot.kind == array_tag, WRONG_TYPE)
    return slot.payload


@routine
def by_numpy(parts: Word, axis: int) -> Word:
    arguments = scratch(16)
    arguments[0], arguments[1] = boxing.box(TUPLE, parts), boxing.box(INT, axis)
    capi.decref(arguments[0])  # its block holds it
    joined = call_python(numpys_own[0], arguments, 2)
    capi.decref(arguments[1])
    load_new(state.result, joined)
    return state.result


@routine
def has_floats(tag: Tag, block: Word) -> Word:
    count, n = sequence_length(tag, block), 0
    while n < count and not is_float(sequences.item(block, n).kind):
        n += 1
    return n < count
