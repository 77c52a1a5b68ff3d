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
    call,
    inlined,
    memory,
    routine,
    scratch,
)
from . import arrays, boxing, capi
from .arrays import is_contiguous, is_transposed
from .guards import call_python
from .layout import DTYPE_COUNT, DTYPES, state
from .loading import load_new

UNARY = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
)
NAMES = (*UNARY, "add", "multiply", "maximum", "minimum", "power", "matmul")
ADD, MULTIPLY, MAXIMUM, MINIMUM, POWER, MATMUL = range(len(UNARY), len(NAMES))
DOT = len(NAMES)

loops = memory("loops", len(NAMES) * DTYPE_COUNT * 2 * WORD)  # each function, and its data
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
