"""Arithmetic and comparisons of single numbers."""

import functools
from typing import Any

from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, converted
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import ARITHMETIC, BITWISE, COMPARISONS, OPERATIONS, apply
from synapshot.drafting.ir.types import (
    BOOL,
    FLOAT,
    INT,
    MIXABLE,
    NUMPY_BOOL,
    NUMPY_INT,
    Number,
    is_held,
    join,
    number,
)

FLOAT32 = number("np.float32")
_BOOLS = {"bool", "np.bool"}
_ON_BOOLS = {"add": "or_", "mul": "and_", "and_": "and_", "or_": "or_", "xor": "xor"}


def kinds_of(*operands: ir.Expr) -> list[Number]:
    kinds = [one.type for one in operands if isinstance(one.type, Number)]
    if len(kinds) < len(operands):
        raise Unsupported("a value that is not known to be a number")
    return kinds


def result_of(name: str, *operands: ir.Expr) -> Number:
    kinds_of(*operands)
    try:
        kind = apply(name, *operands).type
    except (TypeError, ValueError, OverflowError) as error:
        raise Unsupported(str(error)) from None
    if not isinstance(kind, Number) or not is_held(kind):
        raise Unsupported("numbers of different widths")
    return kind


def operate(name: str, *operands: ir.Expr) -> ir.Expr:
    if name not in (*ARITHMETIC, *BITWISE, *COMPARISONS):
        raise Unsupported("that operator on numbers")
    if all(ir.is_constant(one, bool, int, float) for one in operands):
        return _folded(name, *operands)
    if name in (*COMPARISONS, "add", "sub", "mul", "truediv"):
        a, b = operands
        operands = _beside(a, b), _beside(b, a)
    if name in COMPARISONS:
        return _compare(name, *operands)
    if name == "invert" and "bool" in kinds_of(*operands)[0].kinds:
        raise Unsupported("`~` of a bool, of which Python may warn")
    result, kinds = result_of(name, *operands), kinds_of(*operands)
    if result.is_mixed:
        is_plain = all(kind.kinds <= MIXABLE for kind in kinds) and name not in BITWISE
        if not is_plain or result.kinds & _BOOLS:
            raise Unsupported("bits of numbers that have several types")
        return apply(name, *operands)
    if result in (BOOL, NUMPY_BOOL):
        return _on_bools(name, result, *operands)
    if result == FLOAT32:
        if name in ("floordiv", "mod", "pow"):
            raise Unsupported("that operator on float32")
        return apply(name, *(converted(one, FLOAT32) for one in operands))
    if result.is_whole and result not in (INT, NUMPY_INT):  # narrower, where it must fit
        fitting = (converted(converted(one, result), NUMPY_INT) for one in operands)
        return converted(apply(name, *fitting), result)
    if (
        name == "truediv"
        and all(kind.is_whole for kind in kinds)
        and any(k.is_mixed for k in kinds)
    ):
        whole = [converted(one, INT) for one in operands]
        return converted(apply(name, *whole), result)
    return apply(
        name,
        *(converted(x, result) if k.is_mixed else x for x, k in zip(operands, kinds, strict=True)),
    )


def _beside(operand: ir.Expr, other: ir.Expr) -> ir.Expr:
    """A literal that meets a float is given to the kernel as one."""
    is_float = isinstance(other.type, Number) and other.type.kinds <= {"float", "np.float64"}
    return converted(operand, FLOAT) if is_float and isinstance(operand, ir.Literal) else operand


def _folded(name: str, *operands: Any) -> ir.Expr:
    """Python would do so too when it reads the draft, with a result that Numba may not hold."""
    values = [one.value for one in operands]
    if name in ("pow", "lshift") and abs(values[1]) > 1000:
        raise Unsupported("a very large constant")
    try:
        result = const(OPERATIONS[name].meaning(*values))  # type: ignore[misc]
    except (ArithmeticError, TypeError, ValueError) as error:
        raise Unsupported(str(error)) from None
    kinds_of(result)
    return result


def _on_bools(name: str, result: Number, *operands: ir.Expr) -> ir.Expr:
    if name == "invert":
        return converted(apply("not", converted(operands[0], BOOL)), result)
    if name not in _ON_BOOLS:
        raise Unsupported("that operator on bools")
    return apply(_ON_BOOLS[name], *(converted(one, result) for one in operands))


def _compare(name: str, a: ir.Expr, b: ir.Expr) -> ir.Expr:
    kinds = kinds_of(a, b)
    if FLOAT32 in kinds:  # beside which Python's numbers are rounded to it
        common = result_of("add", a, b)
        return apply(name, converted(a, common), converted(b, common))
    if not any(kind.is_mixed for kind in kinds):
        return apply(name, a, b)
    a, b = (
        x if k.kinds <= MIXABLE else converted(x, NUMPY_INT)
        for x, k in zip((a, b), kinds, strict=True)
    )
    compared = apply(name, a, b)
    if all(kind.is_pythons for kind in kinds):
        return apply("cast", compared, option=BOOL)
    if any(all(one.startswith("np.") for one in kind.kinds) for kind in kinds):
        return apply("cast", compared, option=NUMPY_BOOL)
    return compared


def extreme(name: str, *operands: ir.Expr) -> ir.Expr:
    """Python's `min` or `max`, which gives one of them as it is."""
    kinds = kinds_of(*operands)
    if not isinstance(functools.reduce(join, kinds), Number):  # type: ignore[arg-type]
        raise Unsupported("numbers of different widths")
    return apply(name, *operands)


def as_float(value: ir.Expr) -> ir.Expr:
    """As a function of `math` takes it."""
    return converted(value, FLOAT)
