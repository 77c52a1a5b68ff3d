"""Operators and built-in functions with Python's meaning, and NumPy's for one element."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from ..core import arrays as core_arrays
from ..core import elements, equality, inner_loops, layout, maths, numbers, ufuncs
from ..native.instructions import FLOAT, INT
from .arrays import described
from .casts import converted
from .values import DTYPES, MIXED, VALUE, Array, Code, Generate, Typed, public, stand_in

_ON_INTEGERS = {
    operator.add: numbers.add,
    operator.sub: numbers.subtract,
    operator.mul: numbers.multiply,
    operator.floordiv: numbers.floor_divide,
    operator.mod: numbers.remainder,
    operator.pow: numbers.power,
    operator.lshift: numbers.shift_left,
    operator.rshift: numbers.shift_right,
}
_ON_FLOATS = {
    operator.floordiv: numbers.float_floor_divide,
    operator.mod: numbers.float_remainder,
    operator.pow: numbers.float_power,
}
_INSTRUCTIONS = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}
_BITWISE = {operator.and_: "and_", operator.or_: "or_", operator.xor: "xor"}
_SIGNS = {
    operator.eq: "==",
    operator.ne: "!=",
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
}


def _is_whole(given: Typed) -> bool:
    return isinstance(given.type, types.Integer | types.Boolean)


def _floats(code: Code, *given: Typed, exactly: bool = False) -> tuple[Any, list[Any]]:
    if all(one.type == types.float32 for one in given):
        return types.float32, [one.value for one in given]
    return types.float64, [code.real(one, exactly) for one in given]


def _on_floats(code: Code, function: Any, a: Any, b: Any) -> Any:
    if function is operator.truediv:
        code.require(code.builder.fcmp_unordered("!=", b, b.type(0)), layout.RAISES)
    if function in _INSTRUCTIONS:
        return getattr(code.builder, _INSTRUCTIONS[function])(a, b)
    return code.call(_ON_FLOATS[function], a, b)


def _arithmetic(function: Any) -> Generate:
    def generate(code: Code, a: Typed, b: Typed) -> Typed:
        builder, are_whole = code.builder, _is_whole(a) and _is_whole(b)
        if MIXED in (a.type, b.type) and types.float64 not in (a.type, b.type):
            (a_tag, x), (b_tag, y) = code.as_mixed(a), code.as_mixed(b)
            least = layout.FLOAT if function is operator.truediv else layout.INT
            tag = builder.or_(builder.or_(a_tag, b_tag), INT(least))
            if function is operator.pow:
                code.call(numbers.check_exponent, tag, y)
            result = code.call(numbers.as_tagged, tag, _on_floats(code, function, x, y))
            return code.pack(MIXED, tag, result)
        if are_whole and function in _ON_INTEGERS:
            whole = code.call(_ON_INTEGERS[function], code.integer(a), code.integer(b))
            return Typed(types.int64, whole)
        kind, (x, y) = _floats(code, a, b, exactly=are_whole)
        return Typed(kind, _on_floats(code, function, x, y))

    return generate


def _bitwise(function: Any) -> Generate:
    def generate(code: Code, a: Typed, b: Typed) -> Typed:
        instruction = getattr(code.builder, _BITWISE[function])
        if a.type == b.type == types.boolean:
            return Typed(types.boolean, instruction(a.value, b.value))
        return Typed(types.int64, instruction(code.integer(a), code.integer(b)))

    return generate


def _compared(code: Code, sign: str, a: Typed, b: Typed) -> Any:
    if _is_whole(a) and _is_whole(b):
        return code.builder.icmp_signed(sign, code.integer(a), code.integer(b))
    compare = code.builder.fcmp_unordered if sign == "!=" else code.builder.fcmp_ordered
    return compare(sign, *_floats(code, a, b, exactly=True)[1])


def _comparison(sign: str) -> Generate:
    def generate(code: Code, a: Typed, b: Typed) -> Typed:
        builder = code.builder
        if not all(_is_whole(one) or one.type in (MIXED, *DTYPES) for one in (a, b)):
            assert sign in ("==", "!=")
            equal = code.call(equality.equal, *code.as_value(a), *code.as_value(b))
            return Typed(types.boolean, code.compare("!=" if sign == "==" else "==", equal, 0))
        holds = _compared(code, sign, a, b)
        if MIXED not in (a.type, b.type):
            return Typed(types.boolean, holds)
        tags = builder.or_(code.as_mixed(a)[0], code.as_mixed(b)[0])
        tag = builder.and_(tags, INT(layout.NUMPY_BOOL))
        return code.pack(MIXED, tag, builder.uitofp(holds, FLOAT))

    return generate


def _extreme(sign: str) -> Generate:
    """`min` and `max` give one of their arguments, with its type."""

    def generate(code: Code, best: Typed, *others: Typed) -> Typed:
        for other in others:
            if other.type != best.type:
                best, other = (code.pack(MIXED, *code.as_mixed(one)) for one in (best, other))
            is_better = _compared(code, sign, other, best)
            best = Typed(best.type, code.builder.select(is_better, other.value, best.value))
        return best

    return generate


def _llvm(code: Code, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [one.type for one in values])
    function = code.builder.module.declare_intrinsic(f"llvm.{name}", [values[0].type], kind)
    return code.builder.call(function, values)


def _signed(on_integer: Any, on_float: Callable[[Code, Any], Any]) -> Generate:
    def generate(code: Code, a: Typed) -> Typed:
        if _is_whole(a):
            return Typed(types.int64, code.call(on_integer, code.integer(a)))
        if a.type != MIXED:
            return Typed(a.type, on_float(code, a.value))
        tag, number = code.members(a)
        tag = code.builder.or_(tag, INT(layout.INT))
        return code.pack(MIXED, tag, code.call(numbers.as_tagged, tag, on_float(code, number)))

    return generate


def truth(code: Code, a: Typed) -> Typed:
    if a.type == types.boolean:
        return a
    if a.type == VALUE:
        return code.truth(code.call(equality.truth, *code.members(a)))
    if isinstance(a.type, Array):
        return code.truth(code.call(core_arrays.truth, described(code, a)))
    return code.truth(code.integer(a)) if _is_whole(a) else converted(code, a, types.boolean)


def _not(code: Code, a: Typed) -> Typed:
    return Typed(types.boolean, code.builder.not_(truth(code, a).value))


def _invert(code: Code, a: Typed) -> Typed:
    return Typed(types.int64, code.builder.not_(code.integer(a)))


def _is(code: Code, a: Typed, b: Typed) -> Typed:
    return code.truth(code.call(equality.is_same, *code.as_value(a), *code.as_value(b)))


def _is_not(code: Code, a: Typed, b: Typed) -> Typed:
    return _not(code, _is(code, a, b))


def _round(code: Code, a: Typed, digits: Typed | None = None) -> Typed:
    if digits is None:
        return Typed(types.int64, code.call(numbers.round_to_int, code.real(a, exactly=True)))
    return Typed(types.float64, code.call(numbers.round_to_digits, a.value, code.integer(digits)))


def _int(code: Code, a: Typed) -> Typed:
    return converted(code, a, types.int64)


def _float(code: Code, a: Typed) -> Typed:
    return Typed(types.float64, code.real(a))


_GENERATORS: dict[Any, Generate] = {
    **{function: _arithmetic(function) for function in (*_ON_INTEGERS, operator.truediv)},
    **{function: _bitwise(function) for function in _BITWISE},
    **{function: _comparison(sign) for function, sign in _SIGNS.items()},
    operator.neg: _signed(numbers.negative, lambda code, x: code.builder.fneg(x)),
    abs: _signed(numbers.absolute, lambda code, x: _llvm(code, "fabs", x)),
    operator.not_: _not,
    operator.invert: _invert,
    operator.is_: _is,
    operator.is_not: _is_not,
    min: _extreme("<"),
    max: _extreme(">"),
    round: _round,
    bool: truth,
    int: _int,
    float: _float,
}
REPLACEMENTS = {function: stand_in(generate) for function, generate in _GENERATORS.items()}


@public
def divide(code: Code, a: Typed, b: Typed) -> Typed:
    """NumPy's, for which zero only sets a flag."""
    kind, (x, y) = _floats(code, a, b)
    return Typed(kind, code.builder.fdiv(x, y))


@public
def where(code: Code, condition: Typed, a: Typed, b: Typed) -> Typed:
    return Typed(a.type, code.builder.select(condition.value, a.value, b.value))


@public
def kept(code: Code, a: Typed) -> Typed:
    """LLVM may neither drop nor put off the arithmetic that gives it."""
    if a.type == MIXED or isinstance(a.type, types.Float):
        number = code.members(a)[1] if a.type == MIXED else a.value
        kind = ir.FunctionType(ir.VoidType(), [number.type])
        empty = code.builder.asm(kind, "", "X", [number], side_effect=True)
        empty.attributes.add("nounwind")
        set.add(empty.attributes, "inaccessiblememonly")  # which llvmlite does not list for calls
    return a


@public
def sum_error(code: Code, total: Typed, item: Typed, error: Typed) -> Typed:
    words = *code.as_mixed(total), *code.as_mixed(item), error.value
    return Typed(types.float64, code.call(numbers.sum_error, *words))


@public
def sum_result(code: Code, total: Typed, error: Typed) -> Typed:
    number = code.call(numbers.sum_result, code.real(total), error.value)
    if total.type == MIXED:
        return code.pack(MIXED, code.members(total)[0], number)
    return Typed(types.float64, number)


@public
def ufunc(code: Code, path: Typed, *numbers: Typed) -> Typed:
    """NumPy's or SciPy's own loop for float64."""
    given = code.on_stack([code.payload(one) for one in numbers])
    arguments = code.text(path.literal), given, len(numbers), code.static(1)
    return Typed(types.float64, code.call(ufuncs.of_floats, *arguments))


def _publish(name: str, generate: Generate) -> None:
    generate.__name__ = name
    public(generate)


def _on_one_float(name: str) -> Generate:
    return lambda code, a: Typed(a.type, _llvm(code, name, a.value))


def _by_routine(routine: Any) -> Generate:
    """On doubles, which gives float32 the same bits for these."""

    def generate(code: Code, *given: Typed) -> Typed:
        result = code.call(routine, *map(code.real, given))
        return converted(code, Typed(types.float64, result), given[0].type)

    return generate


def _by_numpy(which: int) -> Generate:
    def generate(code: Code, a: Typed) -> Typed:
        result = code.call(ufuncs.of_number, which, DTYPES.index(a.type), code.real(a))
        return converted(code, Typed(types.float64, result), a.type)

    return generate


def _by_c(which: int) -> Generate:
    def generate(code: Code, a: Typed) -> Typed:
        number = code.real(a, exactly=True)
        return Typed(types.float64, code.call(maths.of_number, which, number, code.static(2)))

    return generate


def _test(routine: Any) -> Generate:
    return lambda code, a: code.truth(code.call(routine, code.real(a)))


for _name in ("sqrt", "floor", "ceil", "trunc", "rint"):
    _publish(_name, _on_one_float(_name))
for _routine in (elements.maximum, elements.minimum, elements.clip, elements.sign):
    _publish(_routine.__name__, _by_routine(_routine))
_publish("isnan", _test(elements.is_nan))
_publish("isfinite", _test(numbers.is_finite))
_publish("math_sqrt", lambda code, a: Typed(types.float64, code.call(maths.sqrt, code.real(a))))
for _which, _name in enumerate(inner_loops.UNARY):
    _publish(_name, _by_numpy(_which))
for _which, _name in enumerate(maths.UNARY):
    _publish(f"math_{_name}", _by_c(_which))
