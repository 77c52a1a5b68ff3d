"""Python's built-in functions, `math`, and the methods of lists and dicts."""

import functools
from typing import Any

from synapshot.drafting.build import helpers, numbers, operators, subscripts
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    as_index,
    boxed,
    const,
    converted,
    is_apply,
    items_of,
    with_examples,
)
from synapshot.drafting.ir.nodes import Expr, Global
from synapshot.drafting.ir.operations import MATHS, apply
from synapshot.drafting.ir.types import (
    BOOL,
    FLOAT,
    INT,
    NUMPY_FLOAT,
    Array,
    Number,
    Object,
    Tuple,
    examples_of,
)


def _only(value: Expr, *kinds: type) -> tuple[Any, ...]:
    examples = tuple(one for one in examples_of(value.type) if one is not None)
    if not all(type(one) in kinds or (dict in kinds and isinstance(one, dict)) for one in examples):
        raise Unsupported("such a value")
    return examples


@library("builtins.len")
def length(b: Builder, value: Expr, /) -> Expr:
    if isinstance(value.type, Tuple):
        b.do(value)
        return const(len(value.type.items))
    if not isinstance(value.type, Array):
        _only(value, list, tuple, dict, str)
    return apply("len", value)


@library("builtins.abs")
def absolute(b: Builder, value: Expr, /) -> Expr:
    return operators.natively(b, "abs", value)


@library("builtins.pow")
def power(b: Builder, base: Expr, exponent: Expr, /) -> Expr:
    return operators.natively(b, "pow", base, exponent)


def _extreme(name: str, b: Builder, *values: Expr) -> Expr:
    if len(values) == 1 and isinstance(values[0].type, Tuple):
        values = tuple(items_of(b, values[0]))
    if len(values) < 2:
        raise Unsupported("the extreme of a sequence")
    return numbers.extreme(name, *values)


for _name in ("min", "max"):
    library(f"builtins.{_name}")(functools.partial(_extreme, _name))


@library("builtins.int", "math.trunc")
def to_int(b: Builder, value: Expr, /) -> Expr:
    return converted(value, INT)


@library("builtins.float")
def to_float(b: Builder, value: Expr, /) -> Expr:
    return converted(value, FLOAT)


@library("builtins.bool")
def to_bool(b: Builder, value: Expr, /) -> Expr:
    return operators.truth_of(b, value)


@library("builtins.round")
def rounded(b: Builder, number: Expr, ndigits: Expr | None = None) -> Expr:
    (kind,) = numbers.kinds_of(number)
    if ndigits is None and "np.bool" not in kind.kinds:
        return converted(number, INT) if kind.is_whole else apply("round", converted(number, FLOAT))
    if ndigits is None or kind != FLOAT:  # NumPy has a method of its own
        raise Unsupported("rounding such a number")
    return apply("round", number, as_index(ndigits))


@library("builtins.divmod")
def both(b: Builder, a: Expr, divisor: Expr, /) -> Expr:
    operands = b.pinned(a, divisor)
    return apply("pack", numbers.operate("floordiv", *operands), numbers.operate("mod", *operands))


@library("builtins.isinstance")
def is_instance(b: Builder, value: Expr, classes: Expr, /) -> Expr:
    named = items_of(b, classes) if is_apply(classes, "pack") else [classes]
    if isinstance(value.type, Object) or not all(isinstance(one, Global) for one in named):
        raise Unsupported("`isinstance` of an object")
    kinds = tuple(examples_of(one.type)[0] for one in named)
    answers = {isinstance(example, kinds) for example in examples_of(value.type)}
    if len(answers) > 1:
        raise Unsupported("`isinstance` of a number that has several types")
    b.do(value)
    return const(answers.pop())


@library("builtins.list")
def to_list(b: Builder, items: Expr | None = None, /) -> Expr:
    if items is None:
        return apply("new_list")
    return with_examples(apply("list", boxed(b, items)), map(list, _only(items, list, tuple)))


@library("builtins.tuple")
def to_tuple(b: Builder, items: Expr, /) -> Expr:
    return with_examples(apply("tuple", boxed(b, items)), map(tuple, _only(items, list, tuple)))


def _maths(name: str, b: Builder, value: Expr, /) -> Expr:
    return apply(f"math.{name}", value if value.type == INT else numbers.as_float(value))


def _whole(name: str, b: Builder, value: Expr, /) -> Expr:
    if numbers.kinds_of(value)[0].is_whole:
        raise Unsupported("rounding an integer")
    return converted(apply(name, converted(value, NUMPY_FLOAT)), INT)


def _test(name: str, b: Builder, value: Expr, /) -> Expr:
    return converted(apply(name, converted(value, NUMPY_FLOAT)), BOOL)


for _name in MATHS:
    library(f"math.{_name}")(functools.partial(_maths, _name))
for _name in ("floor", "ceil"):
    library(f"math.{_name}")(functools.partial(_whole, _name))
for _name in ("isnan", "isfinite"):
    library(f"math.{_name}")(functools.partial(_test, _name))


@library("math.fabs")
def fabs(b: Builder, value: Expr, /) -> Expr:
    return apply("abs", numbers.as_float(value))


@library("math.pow")
def float_power(b: Builder, base: Expr, exponent: Expr, /) -> Expr:
    return apply("pow", numbers.as_float(base), numbers.as_float(exponent))


@library("list.append")
def append(b: Builder, items: Expr, item: Expr, /) -> Expr:
    return apply("append", *all_boxed(b, items, item))


@library("list.extend")
def extend(b: Builder, items: Expr, more: Expr, /) -> Expr:
    _only(more, list, tuple)
    return apply("extend", *all_boxed(b, items, more))


@library("list.pop")
def pop(b: Builder, items: Expr, index: Expr | None = None, /) -> Expr:
    taken = apply("pop", items, as_index(index or const(-1)))
    return with_examples(taken, subscripts.items_in(examples_of(items.type)))


@library("list.copy")
def copy(b: Builder, items: Expr, /) -> Expr:
    helpers.expect(b, items := b.pin(items), "list")
    return to_list(b, items)


@library("dict.get")
def get(b: Builder, mapping: Expr, key: Expr, default: Expr | None = None, /) -> Expr:
    default = default or const(None)
    if not isinstance(key.type, Number | Tuple):
        _only(key, str, tuple, int)
    examples = [*subscripts.items_in(examples_of(mapping.type), key), *examples_of(default.type)]
    return with_examples(apply("get", *all_boxed(b, mapping, key, default)), examples)
