"""Functions of each element, such as `exp` and powers, by NumPy's own inner loops."""

import ctypes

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
from . import arrays, capi
from .arrays import as_result, is_contiguous
from .guards import as_word, ask, made, note_flags
from .inner_loops import (
    POWER,
    UNARY,
    by_numpy,
    run_binary,
    run_loop,
    step_of,
)
from .known import known
from .layout import FLOAT, FLOAT64_CODE, NONE
from .loading import read_element, write_element
from .undoing import size_of

MOST_OPERANDS = 6
_APART = 96  # bytes. NumPy takes another path, with other bits, for operands that touch.
_ROOM = (MOST_OPERANDS + 1) * _APART
_PROBES = 8192
_LOG, _DIVIDED_BY_ZERO = UNARY.index("log"), 1  # the second is NumPy's flag

is_from_c = memory("is_from_c", len(UNARY) * WORD)  # 1 or -1, once that has been probed
keeps_flags = memory("keeps_flags", len(UNARY) * WORD)  # whether its loop for float64 clears none
c_functions = memory("ufuncs_in_c", len(UNARY) * WORD)
c_functions.content[:] = [
    ctypes.cast(getattr(ctypes.pythonapi, name.replace("arc", "a")), ctypes.c_void_p).value
    for name in UNARY
]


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
