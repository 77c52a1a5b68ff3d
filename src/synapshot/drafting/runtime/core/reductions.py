"""Sums, products and extremes of an array, in the order in which NumPy takes its elements."""

import numpy as np

from ..native.language import (
    Word,
    bits_of,
    float_of,
    inlined,
    routine,
    scratch,
)
from . import arrays
from .arrays import as_result, is_contiguous, scalar_result
from .guards import note_flags, require, spend
from .inner_loops import ADD, MAXIMUM, MULTIPLY, by_numpy, run_binary, step_of
from .layout import FLOAT64_CODE, INT, NONE, RAISES
from .loading import read_element, write_element
from .undoing import size_of

# Older releases add up so many at a time.
AT_ONCE = 8192 if np.lib.NumpyVersion(np.__version__) < "2.3.0" else 2**62
_UNROLLED = 8  # from so many elements, NumPy keeps several partial sums


@inlined
def start_reducing(which: int, code: int, out: Word, first: Word) -> int:
    """Returns how many elements that has used."""
    if which == ADD:
        write_element(code, out, 0)
    elif which == MULTIPLY:
        write_element(code, out, bits_of(1.0) if arrays.is_float_code(code) else 1)
    else:
        write_element(code, out, read_element(code, first))
    return which > MULTIPLY


@routine
def reduce_line(which: int, code: int, out: Word, start: Word, count: int, step: int) -> None:
    done = start_reducing(which, code, out, start)
    while done < count:
        now = min(count - done, AT_ONCE)
        run_binary(which, code, out, start + done * step, out, now, 0, step)
        done += now


@inlined
def reduce_short(which: int, line: Word, out: Word) -> Word:
    """NumPy adds so few in turn. False for an extreme that its order decides: a NaN, or a tie."""
    result = 0.0 if which == ADD else float_of(line.data[0])
    for n in range(line.dims[0]):
        number = float_of(line.data[n * line.strides[0]])
        if which == ADD:
            result += number
            continue
        is_other_zero = number == result and bits_of(number) != bits_of(result)
        if which == MULTIPLY or number != number or is_other_zero:
            return False
        result = max(result, number) if which == MAXIMUM else min(result, number)
    out[0] = bits_of(result)
    return True


@routine
def reduce(which: int, array: Word) -> Word:
    require(which <= MULTIPLY or size_of(array), RAISES)
    if not step_of(array):
        return by_numpy(which, array, NONE, 0, 2)
    out = scratch(8)
    is_short = array.dtype == FLOAT64_CODE and array.ndim == 1 and 0 < array.dims[0] < _UNROLLED
    if is_short and reduce_short(which, array, out):
        return scalar_result(FLOAT64_CODE, out)
    spend(size_of(array))
    note_flags()
    reduce_line(which, array.dtype, out, array.data, size_of(array), step_of(array))
    return scalar_result(array.dtype, out)


@routine
def reduce_axis(which: int, array: Word, axis: int) -> Word:
    if not (is_contiguous(array) and size_of(array)):
        return by_numpy(which, array, INT, axis, 2)
    dims, outer, inner = scratch(64), 1, 1
    for n in range(array.ndim - 1):
        dims[n] = array.dims[n if n < axis else n + 1]
        outer *= dims[n] if n < axis else 1
        inner *= 1 if n < axis else dims[n]
    code, size, count = array.dtype, array.itemsize, array.dims[axis]
    out = arrays.allocate(code, array.ndim - 1, dims, False)
    note_flags()
    for n in range(outer):
        start, to = array.data + n * count * inner * size, out.data + n * inner * size
        if inner == 1:
            reduce_line(which, code, to, start, count, size)
            continue
        done = 0
        for k in range(inner):
            done = start_reducing(which, code, to + k * size, start + k * size)
        for row in range(done, count):
            run_binary(which, code, to, start + row * inner * size, to, inner, size, size)
    return as_result(out)
