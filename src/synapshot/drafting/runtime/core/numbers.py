"""Python's arithmetic on 64-bit integers and floats. Where it would raise or grow, a guard fails.

NumPy's scalars give the same values, or a warning where these fail.
"""

from ..native.language import (
    Word,
    c_function,
    float_of,
    inlined,
    is_below,
    llvm,
    overflows,
    routine,
    usually,
)
from . import capi
from .guards import made, require
from .layout import FLOAT, FLOAT_BIT, NUMPY_BIT, RAISES, TOO_LARGE, WRONG_TYPE

EXACT = 2**53  # every integer up to this is a float
_LOWEST = -(2**63)
_LARGEST_FLOAT = 1.7976931348623157e308
_LARGEST_WHOLE = 9.2e18
_FIXED = ord("f")
COMPENSATES = sum([1e100, 1.0, -1e100]) == 1.0
COMPENSATES_INTEGERS = sum([1e100, 1, -1e100]) == 1.0
c_fmod = c_function("fmod", "float")
c_pow = c_function("pow", "float")


@inlined
def add(a: int, b: int) -> int:
    require(not overflows("sadd", a, b), TOO_LARGE)
    return a + b


@inlined
def subtract(a: int, b: int) -> int:
    require(not overflows("ssub", a, b), TOO_LARGE)
    return a - b


@inlined
def multiply(a: int, b: int) -> int:
    require(not overflows("smul", a, b), TOO_LARGE)
    return a * b


@inlined
def negative(a: int) -> int:
    return subtract(0, a)


@inlined
def absolute(a: int) -> int:
    return max(a, negative(a))


@inlined
def floor_divide(a: int, b: int) -> int:
    require(b and a != _LOWEST, RAISES)
    return a // b - (a % b != 0 and (a ^ b) < 0)


@inlined
def remainder(a: int, b: int) -> int:
    require(b and a != _LOWEST, RAISES)
    rest = a % b
    return rest + b if rest and (rest ^ b) < 0 else rest


@inlined
def power(a: int, b: int) -> int:
    require(b >= 0, RAISES)
    result = 1
    while b:
        if b & 1:
            result = multiply(result, a)
        b >>= 1
        if b:
            a = multiply(a, a)
    return result


@inlined
def shift_left(a: int, b: int) -> int:
    require(is_below(b, 63) and (a << b) >> b == a, TOO_LARGE)
    return a << b


@inlined
def shift_right(a: int, b: int) -> int:
    require(b >= 0, RAISES)
    return a >> min(b, 63)


@inlined
def fit(a: int, lowest: int, highest: int) -> int:
    require(lowest <= a <= highest, TOO_LARGE)
    return a


@inlined
def exact_float(a: int) -> float:
    require(is_below(a + EXACT, 2 * EXACT), TOO_LARGE)
    return float(a)


@inlined
def true_divide(a: float, b: float) -> float:
    require(b != 0, RAISES)
    return a / b


@routine
def float_remainder(a: float, b: float) -> float:
    require(b != 0 and is_finite(a) and is_finite(b), RAISES)
    rest = c_fmod(a, b)
    if rest == 0:
        return llvm("copysign", 0.0, b)
    return rest + b if (b < 0) != (rest < 0) else rest


@routine
def float_floor_divide(a: float, b: float) -> float:
    require(b != 0 and is_finite(a) and is_finite(b), RAISES)
    rest = c_fmod(a, b)
    quotient = (a - rest) / b
    if rest != 0 and (b < 0) != (rest < 0):
        quotient -= 1.0
    if quotient == 0:
        return llvm("copysign", 0.0, a / b)
    whole = llvm("floor", finite(quotient))
    return whole + 1.0 if quotient - whole > 0.5 else whole


@inlined
def float_power(a: float, b: float) -> float:
    return finite(c_pow(a, b))


@inlined
def is_finite(a: float) -> Word:
    return abs(a) <= _LARGEST_FLOAT


@inlined
def finite(a: float) -> float:
    """The functions of `math` raise where C's give infinity or NaN."""
    require(is_finite(a), RAISES)
    return a


@inlined
def truncate(a: float) -> int:
    require(abs(a) < _LARGEST_WHOLE, TOO_LARGE)
    return quiet_int(a)


@inlined
def quiet_int(a: float) -> int:
    """LLVM may convert before the test that it stands behind, and infinity would set a flag."""
    return int(max(min(a, _LARGEST_WHOLE), -_LARGEST_WHOLE))


@inlined
def round_to_int(a: float) -> int:
    return truncate(llvm("rint", a))


@routine
def round_to_digits(a: float, digits: int) -> float:
    """As Python does it: by the exact decimal value, and not by that of a scaled float."""
    require(is_finite(a) and is_below(digits, 23), RAISES)
    scale = 1.0
    for _ in range(digits):
        scale *= 10.0
    if abs(a) < 1e12 / scale:
        scaled = a * scale
        whole = llvm("rint", scaled)
        if abs(scaled - whole) < 0.499:  # the rounding of `scaled` has decided nothing
            return whole / scale
    text = made(capi.float_to_text(a, _FIXED, digits, 0, 0))
    result = capi.text_to_float(text, 0, 0)
    capi.free_text(text)
    return result


@inlined
def as_tagged(tag: int, value: float) -> float:
    """A mixed number is held as a float, so an integer must be exact, and has no minus zero."""
    if usually(tag & FLOAT_BIT):
        return value
    require(abs(value) < EXACT, TOO_LARGE)
    return value + 0.0


@inlined
def as_float(tag: int, payload: Word) -> float:
    return float_of(payload) if tag & FLOAT_BIT else exact_float(payload)


@inlined
def check_exponent(tag: int, exponent: float) -> None:
    """An integer to a negative power is a float for Python, and an error for NumPy."""
    require(tag & FLOAT_BIT or exponent >= 0, RAISES)


@inlined
def sum_error(total_tag: int, total: float, tag: int, item: float, error: float) -> float:
    """From Python 3.12, `sum` keeps the rounding error of its floats, by Neumaier's method."""
    if not COMPENSATES or total_tag != FLOAT:
        return error
    if tag & NUMPY_BIT:
        require(error == 0, WRONG_TYPE)
    if tag & NUMPY_BIT or (tag != FLOAT and not COMPENSATES_INTEGERS):
        return error
    if abs(total) >= abs(item):
        return error + ((total - (total + item)) + item)
    return error + ((item - (total + item)) + total)


@inlined
def sum_result(total: float, error: float) -> float:
    return total + error if error != 0 and is_finite(error) else total
