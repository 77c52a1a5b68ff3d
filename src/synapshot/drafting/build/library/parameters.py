"""What a recipe's parameters can take. Each annotation makes an argument into that, or refuses."""

import collections
import re
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from synapshot.drafting.build import numbers, operators, subscripts
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library.converting import as_array
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_constant,
    as_index,
    boxed,
    const,
    converted,
    expect,
    is_one_of,
    literal,
    present,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.meanings import has_members_of_its_own
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    BOOL,
    FLOAT,
    MIXABLE,
    NUMPY_FLOAT,
    Array,
    Number,
)

Taker = Callable[[Builder, ir.Expr], ir.Expr]  # makes an argument what a parameter takes


def arrays(ndim: int = 0, dtype: str = "", is_written: bool = False) -> Taker:
    """`dtype` is a pattern. A list of numbers will do, unless the recipe writes to it."""

    def take(b: Builder, value: ir.Expr) -> ir.Expr:
        made = value if is_written else as_array(b, value)
        kind = made.type
        if not isinstance(kind, Array) or ndim not in (0, kind.ndim):
            raise Unsupported("an array with other axes")
        if not re.search(dtype, kind.dtype):
            raise Unsupported("an array of another dtype")
        return made

    return take


def _count(_: Builder, value: ir.Expr) -> ir.Expr:
    return as_index(value)


def _scalar(_: Builder, value: ir.Expr) -> ir.Expr:
    numbers.kinds_of(value)
    return value


def _real(_: Builder, value: ir.Expr) -> ir.Expr:
    if not numbers.kinds_of(value)[0].kinds <= MIXABLE:
        raise Unsupported("a narrow number")
    return converted(value, FLOAT)


def _option(_: Builder, value: ir.Expr) -> ir.Expr:
    if not isinstance(value, ir.Const) or type(value.value) not in (int, type(None)):
        raise Unsupported("an option that is not a constant")
    return value


def _iterable(_: Builder, value: ir.Expr) -> ir.Expr:
    examples = present(value)
    is_plain = all(type(one) in (list, tuple) or has_members_of_its_own(one) for one in examples)
    if not (isinstance(value.type, Array) or (examples and is_plain)):
        raise Unsupported("something other than a container")
    return value


def _real_or_vector(b: Builder, value: ir.Expr) -> ir.Expr:
    if isinstance(value.type, Number):
        return converted(_real(b, value), NUMPY_FLOAT)
    return arrays(1, "float64")(b, value)


def _flag(_: Builder, value: ir.Expr) -> ir.Expr:
    if value.type != BOOL:
        raise Unsupported("an option that is no bool")
    return value


def _word(b: Builder, value: ir.Expr) -> ir.Expr:
    literal(value := as_constant(b, value), str)
    return value


def _dict(b: Builder, value: ir.Expr) -> ir.Expr:
    if not is_one_of(value, dict, collections.defaultdict):
        raise Unsupported("something other than a dict")
    expect(b, value := b.pin(value, "entries"), "dict")
    return value


def _comparable(_: Builder, value: ir.Expr) -> ir.Expr:
    if not all(map(operators.is_plainly_equal, subscripts.items_in(present(value)))):
        raise Unsupported("items that have their own way of comparing")
    return value


def _ordered(_: Builder, value: ir.Expr) -> ir.Expr:
    items = subscripts.items_in(present(value))
    if not all(isinstance(one, int | float | str | tuple | list | np.integer) for one in items):
        raise Unsupported("items that have their own way of comparing")
    return value


def _opaque(b: Builder, value: ir.Expr) -> ir.Expr:
    """The types of its items are left open, unless their classes are the user's."""
    value = boxed(b, value)

    def is_users(one: Any) -> bool:
        return b.program.is_users(type(one)) and not isinstance(one, tuple)

    if is_one_of(value, list):
        results = b.seen(b.call_node).samples.values if b.call_node else ()
        inside = [*subscripts.items_in(present(value)), *results]
        return with_examples(value, [[one for one in inside if is_users(one)]])
    if is_one_of(value, dict, collections.defaultdict):
        return with_examples(value, [{}])
    return b.pin(with_examples(apply("second", const(0), value), filter(is_users, present(value))))


def _list(b: Builder, value: ir.Expr) -> ir.Expr:
    if not is_one_of(value, list):
        raise Unsupported("something other than a list")
    expect(b, value := b.pin(value, "items"), "list")
    return value


Vector = Annotated[Any, arrays(1)]
Matrix = Annotated[Any, arrays(2)]
Floats = Annotated[Any, arrays(dtype="float64")]
Indices = Annotated[Any, arrays(1, "int")]
Count = Annotated[Any, _count]
Scalar = Annotated[Any, _scalar]
Real = Annotated[Any, _real]
Option = Annotated[Any, _option]  # an integer or None, written in the call
Reals = Annotated[Any, _real_or_vector]
Flag = Annotated[Any, _flag]
Word = Annotated[Any, _word]
Iterable = Annotated[Any, _iterable]
List = Annotated[Any, _list]
Dict = Annotated[Any, _dict]
# A recipe that only moves or compares these needs no guard of their types.
Item = Annotated[Any, _opaque]
AnyList = Annotated[Any, _list, _opaque]
Searched = Annotated[Any, _list, _comparable, _opaque]
Ordered = Annotated[Any, _ordered]
AnyDict = Annotated[Any, _dict, _opaque]
