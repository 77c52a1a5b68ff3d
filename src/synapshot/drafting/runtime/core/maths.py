"""The functions of `math`. Python calls the C library's, and so do these."""

import ctypes

from ..native.language import WORD, Word, bits_of, call_float, float_of, inlined, llvm, memory
from .guards import require
from .layout import RAISES
from .numbers import finite

UNARY = (
    *("exp", "expm1", "log", "log2", "log10", "log1p", "erf", "erfc"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"),
    *("asinh", "acosh", "atanh"),
)
c_functions = memory("c_functions", len(UNARY) * WORD)
c_functions.content[:] = [
    ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value for name in UNARY
]


@inlined
def of_number(which: Word, number: float, last_time: Word) -> float:
    """`last_time` has this call's latest argument and result: it is often a constant."""
    if last_time[0] != bits_of(number) or not last_time[0]:
        last_time[1] = bits_of(finite(call_float(c_functions[which], number)))
        last_time[0] = bits_of(number)
    return float_of(last_time[1])


@inlined
def sqrt(number: float) -> float:
    require(not number < 0, RAISES)
    return llvm("sqrt", number)
