"""NumPy's arithmetic on one element, where it is not Python's."""

import numpy as np

from ..native.language import Word, bits_of, float_of, inlined, llvm

_FIRST, _SECOND, _BY_SIGN = range(3)


def _tie(of_minus_and_plus: float, of_plus_and_minus: float) -> int:
    """Which of two zeros a function takes. That depends on the processor and on NumPy's release."""
    first_wins = bool(np.signbit(of_minus_and_plus))
    if first_wins == bool(np.signbit(of_plus_and_minus)):
        return _BY_SIGN
    return _FIRST if first_wins else _SECOND


_ZEROS = np.array([-0.0, 0.0])
EXTREME_TIE = _tie(*np.maximum(_ZEROS, -_ZEROS))
CLIP_TIE = _tie(_ZEROS.clip(0.0, 1.0)[0], _ZEROS.clip(-0.0, 1.0)[1])


@inlined
def larger(a: float, b: float, tie: int) -> float:
    tied = b if tie == _SECOND else a
    if tie == _BY_SIGN:
        tied = float_of(bits_of(a) & bits_of(b))
    return tied if a == b else a if (a != a) | (a > b) else b


@inlined
def smaller(a: float, b: float, tie: int) -> float:
    tied = b if tie == _SECOND else a
    if tie == _BY_SIGN:
        tied = float_of(bits_of(a) | bits_of(b))
    return tied if a == b else a if (a != a) | (a < b) else b


@inlined
def maximum(a: float, b: float) -> float:
    return larger(a, b, EXTREME_TIE)


@inlined
def minimum(a: float, b: float) -> float:
    return smaller(a, b, EXTREME_TIE)


@inlined
def clip(a: float, low: float, high: float) -> float:
    return smaller(larger(a, low, CLIP_TIE), high, CLIP_TIE)


@inlined
def sign(a: float) -> float:
    return a if a != a else 0.0 if a == 0 else llvm("copysign", 1.0, a)


@inlined
def is_nan(a: float) -> Word:
    return a != a
