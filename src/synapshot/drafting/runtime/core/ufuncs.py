"""NumPy's own inner loops, so that `exp`, sums and products have NumPy's very bits.

For a layout in which NumPy might visit the elements in another order, NumPy itself is called.
"""

import ctypes
import functools
import operator
from typing import Any

import numpy as np

from .. import warning
from ..native.language import (
    WORD,
    Word,
    bits_of,
    call,
    call_float,
    float_of,
    inlined,
    memory,
    routine,
    scratch,
)
from . import arrays, boxing, capi
from .arrays import as_result, is_contiguous, is_transposed, scalar_result
from .guards import as_word, ask, call_python, made, note_flags, require, spend
from .known import known
from .layout import DTYPE_COUNT, DTYPES, FLOAT, FLOAT64_CODE, INT, NONE, RAISES, state
from .loading import load_new, read_element, write_element
from .undoing import size_of

UNARY = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
)
NAMES = (*UNARY, "add", "multiply", "maximum", "minimum", "power", "matmul")
ADD, MULTIPLY, MAXIMUM, MINIMUM, POWER, MATMUL = range(len(UNARY), len(NAMES))
DOT = len(NAMES)
# Older releases add up so many at a time.
AT_ONCE = 8192 if np.lib.NumpyVersion(np.__version__) < "2.3.0" else 2**62
MOST_OPERANDS = 6
_APART = 96  # bytes. NumPy takes another path, with other bits, for operands that touch.
_ROOM = (MOST_OPERANDS + 1) * _APART
_PROBES = 8192
_LOG, _DIVIDED_BY_ZERO = UNARY.index("log"), 1  # the second is NumPy's flag
_UNROLLED = 8  # from so many elements, NumPy keeps several partial sums

loops = memory("loops", len(NAMES) * DTYPE_COUNT * 2 * WORD)  # each function, and its data
is_from_c = memory("is_from_c", len(UNARY) * WORD)  # 1 or -1, once that has been probed
keeps_flags = memory("keeps_flags", len(UNARY) * WORD)  # whether its loop for float64 clears none
c_functions = memory("ufuncs_in_c", len(UNARY) * WORD)
c_functions.content[:] = [
    ctypes.cast(getattr(ctypes.pythonapi, name.replace("arc", "a")), ctypes.c_void_p).value
    for name in UNARY
]
callables = memory("callables", (len(NAMES) + 1) * WORD)


class _Ufunc(ctypes.Structure):
    """The start of `PyUFuncObject`, from NumPy's C API."""

    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        ("counts", ctypes.c_int * 4),
        ("functions", ctypes.POINTER(ctypes.c_int64)),
        ("data", ctypes.POINTER(ctypes.c_int64)),
        ("ntypes", ctypes.c_int),
    )


def _publish(number: int, ufunc: Any) -> None:
    struct, signatures = _Ufunc.from_address(id(ufunc)), ufunc.types
    if (struct.counts[0], struct.ntypes) != (ufunc.nin, ufunc.ntypes):
        raise ImportError(f"the ufuncs of NumPy {np.__version__} have an unknown layout")
    for code, name in enumerate(DTYPES):
        letter = np.dtype(name).char
        if (signature := f"{letter * ufunc.nin}->{letter}") in signatures:
            at, index = 2 * (number * DTYPE_COUNT + code), signatures.index(signature)
            loops.content[at] = struct.functions[index]
            loops.content[at + 1] = struct.data[index] if struct.data else 0


@functools.cache
def _float_loop(ufunc: Any) -> Any:
    struct, index = _Ufunc.from_address(id(ufunc)), ufunc.types.index("d" * ufunc.nin + "->d")
    return (ctypes.c_int64 * 2)(struct.functions[index], struct.data[index] if struct.data else 0)


def float_loop(ufunc: Any) -> int:
    return ctypes.addressof(_float_loop(ufunc))


_UFUNCS = [getattr(np._core.umath, name) for name in NAMES]  # type: ignore[attr-defined]
_CALLABLES = [
    *_UFUNCS[:ADD],
    *(ufunc.reduce for ufunc in _UFUNCS[ADD:POWER]),
    *(operator.pow, operator.matmul, np.ndarray.dot),
]
_CALLABLES = [functools.partial(warning.as_errors, one) for one in _CALLABLES]
for _number, _ufunc in enumerate(_UFUNCS):
    _publish(_number, _ufunc)
callables.content[:] = [id(one) for one in _CALLABLES]


@inlined
def run_loop(which: int, code: int, addresses: Word, sizes: Word, steps: Word) -> None:
    entry = loops + 2 * WORD * (which * DTYPE_COUNT + code)
    call(entry[0], addresses, sizes, steps, entry[1])


@routine
def run_binary(
    which: int, code: int, a: Word, b: Word, out: Word, count: int, a_step: int, b_step: int
) -> None:
    """The output steps as the first operand does."""
    words = scratch(64)
    words[0], words[1], words[2], words[3] = a, b, out, count
    words[4], words[5], words[6] = a_step, b_step, a_step
    run_loop(which, code, words, words + 3 * WORD, words + 4 * WORD)


@routine
def by_numpy(which: int, array: Word, other_tag: int, other: Word, count: int) -> Word:
    arguments, block = scratch(16), arrays.block_of(array)
    arguments[0], arguments[1] = boxing.box(block.tag, block), boxing.box(other_tag, other)
    result = call_python(callables[which], arguments, count)
    capi.decref(arguments[0])
    capi.decref(arguments[1])
    load_new(state.result, result)
    return state.result


@inlined
def step_of(array: Word) -> int:
    """In bytes, if one even step forwards goes through all of it. Or else zero."""
    if array.ndim == 1 and array.dims[0] > 1:
        return max(array.strides[0], 0) * array.itemsize
    return array.itemsize if is_contiguous(array) or is_transposed(array) else 0


@inlined
def like(array: Word) -> Word:
    by_columns = array.ndim == 2 and not is_contiguous(array)
    return arrays.allocate(array.dtype, array.ndim, array.dims, by_columns)


@inlined
def of_number(which: int, code: int, number: float) -> float:
    """Where NumPy's loop only calls the C library, that is called, in a third of the time."""
    if code == FLOAT64_CODE and is_from_c[which] > 0:
        return call_float(c_functions[which], number)
    return by_loop(which, code, number)


@routine
def by_loop(which: int, code: int, number: float) -> float:
    if not is_from_c[which]:
        note_flags()
        is_from_c[which] = 1 if agrees_with_c(which) else -1
        keeps_flags[which] = leaves_a_flag_set(which)
        capi.take_flags()
    if not (code == FLOAT64_CODE and keeps_flags[which]):  # a look costs as much as the function
        note_flags()
    return on_one(which, code, number)


@routine
def leaves_a_flag_set(which: int) -> Word:
    """The logarithm of zero sets one that none of these sets for a half."""
    capi.take_flags()
    call_float(c_functions[_LOG], 0.0)
    on_one(which, FLOAT64_CODE, 0.5)
    return capi.take_flags() & _DIVIDED_BY_ZERO


@routine
def agrees_with_c(which: int) -> Word:
    """Any code of NumPy's own would round some of these in another way."""
    differences = 0
    for n in range(_PROBES):
        number = (n + 0.5) / _PROBES * (1.0 if n & 1 else 30.0) * (-1.0 if n & 2 else 1.0)
        ours, theirs = call_float(c_functions[which], number), on_one(which, FLOAT64_CODE, number)
        differences += ours == ours and bits_of(ours) != bits_of(theirs)
    return not differences


@routine
def on_one(which: int, code: int, number: float) -> float:
    words = scratch(192)  # NumPy takes another path, with other bits, for operands that touch
    words[0], words[1], words[2], words[3], words[4] = words + 64, words + 160, 1, 0, 0
    write_element(code, words[0], bits_of(number))
    run_loop(which, code, words, words + 2 * WORD, words + 3 * WORD)
    return float_of(read_element(code, words[1]))


@routine
def of_array(which: int, array: Word) -> Word:
    if not step_of(array):
        return by_numpy(which, array, NONE, 0, 1)
    words, out = scratch(48), like(array)
    words[0], words[1], words[2] = array.data, out.data, size_of(array)
    words[3], words[4] = step_of(array), array.itemsize
    note_flags()
    run_loop(which, array.dtype, words, words + 2 * WORD, words + 3 * WORD)
    return as_result(out)


@routine
def power(array: Word, tag: int, exponent: Word) -> Word:
    """To one of Python's numbers. For some, NumPy has a short cut that depends on its release."""
    number = float_of(exponent) if tag == FLOAT else float(exponent)
    is_special = abs(number) <= 2 and (number == 0.5 or number == float(int(number)))
    if is_special or step_of(array) != array.itemsize or not abs(number) < 1e30:
        return by_numpy(POWER, array, tag, exponent, 2)
    room, out, size = scratch(8), like(array), array.itemsize
    write_element(array.dtype, room, bits_of(number))
    note_flags()
    run_binary(POWER, array.dtype, array.data, room, out.data, size_of(array), size, 0)
    return as_result(out)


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


@inlined
def suits_dot(array: Word) -> Word:
    """Whether `dot` then makes the very call to BLAS that `@` makes."""
    return size_of(array) > 1 and (is_contiguous(array) or is_transposed(array))


@routine
def dot(a: Word, b: Word) -> Word:
    if suits_dot(a) and suits_dot(b):
        return matmul(a, b)
    if a.ndim + b.ndim == 2 and a.dims[0] == 1 and b.dims[0] == 1 and a.dtype == FLOAT64_CODE:
        product = scratch(8)
        product[0] = bits_of(float_of(a.data[0]) * float_of(b.data[0]))
        return scalar_result(FLOAT64_CODE, product)
    other = arrays.block_of(b)
    return by_numpy(DOT, a, other.tag, other, 2)


@routine
def matmul(a: Word, b: Word) -> Word:
    """Of vectors and matrices of one dtype."""
    size, inner = a.itemsize, b.dims[0]
    require(a.dims[a.ndim - 1] == inner, RAISES)
    rows, columns = a.dims[0] if a.ndim == 2 else 1, b.dims[1] if b.ndim == 2 else 1
    if not (rows and inner and columns):
        other = arrays.block_of(b)
        return by_numpy(MATMUL, a, other.tag, other, 2)
    dims, ndim, out = scratch(16), a.ndim + b.ndim - 2, 0
    addresses, sizes, steps = scratch(24), scratch(32), scratch(72)
    addresses[0], addresses[1], addresses[2] = a.data, b.data, dims
    if ndim:
        dims[0], dims[1] = rows if a.ndim == 2 else columns, columns
        out = arrays.allocate(a.dtype, ndim, dims, False)
        addresses[2] = out.data
    sizes[0], sizes[1], sizes[2], sizes[3] = 1, rows, inner, columns
    steps[0], steps[1], steps[2] = 0, 0, 0
    steps[3], steps[4] = a.strides[0] * size if a.ndim == 2 else 0, a.strides[a.ndim - 1] * size
    steps[5], steps[6] = b.strides[0] * size, b.strides[1] * size if b.ndim == 2 else 0
    steps[7], steps[8] = columns * size if a.ndim == 2 else 0, size if b.ndim == 2 else 0
    spend(rows * inner * columns)
    run_loop(MATMUL, a.dtype, addresses, sizes, steps)
    return as_result(out) if ndim else scalar_result(a.dtype, dims)


@routine
def of_floats(path: Word, numbers: Word, count: int, found: Word) -> float:
    """Any ufunc, on one float for each operand. `found` keeps its loop for this call."""
    if not found[0]:
        found[0] = as_word(ask(known.loop_of, path.object))
    addresses, steps, room = scratch(64), scratch(64), scratch(_ROOM)
    for n in range(count + 1):
        addresses[n], steps[n] = room + n * _APART, 0
        addresses[n][0] = numbers[n] if n < count else 0
    length = scratch(8)
    length[0] = 1
    note_flags()
    call(found[0][0], addresses, length, steps, found[0][1])
    made(not capi.error_occurred())
    return float_of(addresses[count][0])
