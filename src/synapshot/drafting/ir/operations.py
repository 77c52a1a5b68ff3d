"""The table of operations: each one's type, its effects, and what it means in Python and NumPy.

Where its meaning raises, or gives a value that its type does not hold, a guard fails.
"""

import enum
import itertools
import math
import operator
import random
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.drafting.ir import meanings
from synapshot.drafting.ir.nodes import Apply, Expr
from synapshot.drafting.ir.types import (
    BOOL,
    CLASSES,
    FLOAT,
    INT,
    NOTHING,
    NUMPY_FLOAT,
    NUMPY_INT,
    OBJECT,
    Array,
    Closure,
    Number,
    Object,
    Tuple,
    Type,
    examples_of,
    join,
    number,
    of_dtype,
    type_of,
)
from synapshot.drafting.runtime import questions


class Effect(enum.Flag):
    NONE = 0
    READS = enum.auto()  # an array, a container or an attribute
    WRITES = enum.auto()
    DRAWS = enum.auto()
    ALLOCATES = enum.auto()
    CALLS_PYTHON = enum.auto()


NONE, READS, WRITES, DRAWS = Effect.NONE, Effect.READS, Effect.WRITES, Effect.DRAWS
ALLOCATES = Effect.ALLOCATES
MAKES = READS | ALLOCATES
Rule = Callable[..., Type]  # from the option, if it has one, and the operands' types


@dataclass(frozen=True)
class Operation:
    type: Rule
    effects: Effect
    meaning: Callable[..., Any] | None  # it takes the option first. None: see the interpreter.
    guards_type: bool = False  # whether a result of another type is to be expected


def _always(kind: Type) -> Rule:
    return lambda *_: kind


def _first(kind: Type, *_: Type) -> Type:
    return kind


def _sampled(function: Callable[..., Any]) -> Rule:
    """Python and NumPy are asked, for each kind of number that the operands can be."""

    def rule(*operands: Number) -> Type:
        each = [[CLASSES[kind](1) for kind in sorted(one.kinds)] for one in operands]
        with np.errstate(all="ignore"):
            found = [type_of(function(*values)) for values in itertools.product(*each)]
        if not all(isinstance(one, Number) for one in found):
            raise TypeError("no kernel holds its result")
        return number(*map(str, found))

    return rule


def _comparison(function: Callable[..., Any]) -> Rule:
    def rule(*operands: Number) -> Type:
        is_mixed = any(one.is_mixed for one in operands)
        return number("bool", "np.bool") if is_mixed else _sampled(function)(*operands)

    return rule


def _joined(first: Type, *others: Type) -> Type:
    return join(first, _joined(*others)) if others else first


def _subscripted(form: str, array: Array, *_: Type) -> Type:
    return of_dtype(array.dtype, array.ndim - form.count("i") + form.count("n"))


def _shaped(dtype: str, *lengths: Type) -> Type:
    return Array(dtype, len(lengths))


def _product(a: Array, b: Array) -> Type:
    return of_dtype(a.dtype, a.ndim + b.ndim - 2)


def _without_axes(kind: Number) -> Type:
    return Object((np.ones((), kind.dtype),))


def _line(array: Array, *_: Type) -> Type:
    return Array(array.dtype, 1)


ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "neg", "abs")
BITWISE = ("and_", "or_", "xor", "lshift", "rshift", "invert")
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
# NumPy's own loop is called for these, since another would round in another way.
TRANSCENDENTAL = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
)
ON_ELEMENTS = ("sqrt", "floor", "ceil", "trunc", "rint", "sign", "maximum", "minimum", "divide")
MATHS = (
    *("sqrt", "exp", "expm1", "log", "log2", "log10", "log1p", "erf", "erfc"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"),
    *("asinh", "acosh", "atanh"),
)
NUMPY_DRAWS = {
    **dict.fromkeys(("random", "uniform", "standard_normal", "normal", "lognormal"), FLOAT),
    "exponential": FLOAT,
    "gamma": FLOAT,
    "beta": FLOAT,
    "poisson": INT,
    "binomial": INT,
}
PYTHON_DRAWS = {
    **dict.fromkeys(("random", "uniform", "gauss", "normalvariate", "expovariate"), FLOAT),
    "randrange": INT,
}

_NUMBERS = {
    **{
        name: Operation(_sampled(getattr(operator, name)), NONE, getattr(operator, name), True)
        for name in (*ARITHMETIC, *BITWISE)
    },
    **{
        name: Operation(_comparison(getattr(operator, name)), NONE, getattr(operator, name))
        for name in COMPARISONS
    },
    **{
        name: Operation(_sampled(getattr(np, name)), NONE, getattr(np, name))
        for name in (*TRANSCENDENTAL, *ON_ELEMENTS, "isnan", "isfinite")
    },
    **{f"math.{name}": Operation(_always(FLOAT), NONE, getattr(math, name)) for name in MATHS},
    "min": Operation(_joined, NONE, min, True),
    "max": Operation(_joined, NONE, max, True),
    "round": Operation(lambda _, *digits: FLOAT if digits else INT, NONE, round, True),
    "clip": Operation(_first, NONE, np.clip),
    "where": Operation(lambda _, yes, no: yes, NONE, lambda test, yes, no: yes if test else no),
    "sum_error": Operation(_always(FLOAT), NONE, meanings.sum_error),
    "sum_result": Operation(_first, NONE, meanings.sum_result),
    "ufunc": Operation(_always(NUMPY_FLOAT), READS, meanings.ufunc),  # the option is its path
    "kept": Operation(_first, NONE, lambda value: value),
    "second": Operation(lambda _, kind: kind, NONE, lambda _, value: value),
}
_VALUES = {
    # A cast guards a type. A conversion makes one kind of number into another. To widen is to
    # hold the same value in a type that allows more.
    "cast": Operation(_first, NONE, lambda _, value: value, True),
    "convert": Operation(_first, NONE, meanings.convert, True),
    "widen": Operation(_first, NONE, lambda _, value: value, True),
    "box": Operation(lambda kind: Object(examples_of(kind)), ALLOCATES, lambda value: value),
    "unset": Operation(_always(Object(may_be_unset=True)), NONE, lambda: meanings.UNSET),
    "bound": Operation(lambda kind: Object(kind.examples, kind.kind), NONE, meanings.bound),
    "truth": Operation(_always(BOOL), READS, bool),
    "not": Operation(_always(BOOL), NONE, operator.not_),
    "is": Operation(_always(BOOL), NONE, operator.is_),
    "equal": Operation(_always(BOOL), READS, operator.eq, True),
    "require": Operation(_always(NOTHING), NONE, meanings.require),
    "pack": Operation(lambda *items: Tuple(items), NONE, lambda *items: items),
    "part": Operation(lambda n, kind: kind.items[n], NONE, lambda n, items: items[n]),
    "enclose": Operation(lambda code, *items: Closure(code, items), NONE, lambda _, *items: items),
    "enclosed": Operation(lambda n, kind: kind.items[n], NONE, lambda n, items: items[n]),
    # Python can only be given a function that it has made itself.
    "escape": Operation(_always(OBJECT), NONE, lambda: meanings.require(False)),
    "has_type": Operation(_always(BOOL), NONE, meanings.has_type),
    "without_axes": Operation(_without_axes, ALLOCATES, np.array),
    "only_element": Operation(_first, READS, meanings.only_element),
    "is_match": Operation(_always(BOOL), READS, lambda a, b: a in [b]),
    "is_ordered": Operation(_always(OBJECT), READS, meanings.is_ordered),
    "range_length": Operation(_always(INT), NONE, lambda *limits: len(range(*limits)), True),
}
_OBJECTS = {
    "instance": Operation(_always(OBJECT), ALLOCATES, questions.blank),
    "named_tuple": Operation(_always(OBJECT), ALLOCATES, meanings.named_tuple),
    "initialise": Operation(_always(NOTHING), WRITES, meanings.initialise),
    "new_cell": Operation(_always(OBJECT), ALLOCATES, types.CellType),
    "class_of": Operation(_always(OBJECT), ALLOCATES, type),
    "is_instance": Operation(_always(BOOL), NONE, isinstance),
    "is_sequence": Operation(_always(BOOL), NONE, meanings.is_sequence),
    "is_mapping": Operation(_always(BOOL), NONE, meanings.is_mapping),
    "has_attribute": Operation(_always(BOOL), READS, meanings.has_attribute),
    "attribute": Operation(_always(OBJECT), READS, meanings.attribute),
    "set_attribute": Operation(_always(NOTHING), WRITES, meanings.set_attribute),
    # After `x.a += b` on an array, Python assigns the attribute what it holds already.
    "reassign": Operation(_always(NOTHING), WRITES, meanings.set_attribute),
    "item": Operation(_always(OBJECT), READS, meanings.item),
    # A defaultdict gains the key that it is asked for.
    "entry": Operation(_always(OBJECT), READS | WRITES, meanings.item),
    "set_item": Operation(_always(NOTHING), WRITES, meanings.on((list, dict), operator.setitem)),
    "numbers": Operation(_always(OBJECT), READS, meanings.numbers),
    "number": Operation(_first, READS, lambda _, items, index: items[index]),
    "get": Operation(_always(OBJECT), READS, dict.get),
    "len": Operation(_always(INT), READS, len),
    "count": Operation(_always(INT), READS, meanings.on((list, tuple), len)),
    "contains": Operation(_always(BOOL), READS, meanings.contains),
    # A list or a tuple of what a loop gets. Only the kernel's own loops may see it.
    "members": Operation(_always(OBJECT), MAKES, meanings.members),
    "has_members": Operation(_always(BOOL), READS, meanings.has_members),
    "columns": Operation(_always(OBJECT), ALLOCATES, questions.columns),
    "new_range": Operation(_always(Object((range(1),))), ALLOCATES, range),
    "has_floats": Operation(_always(BOOL), READS, meanings.on((list, tuple), meanings.has_floats)),
    "sorting_order": Operation(_always(Array("int64", 1)), MAKES, meanings.sorting_order),
    "deep_copy": Operation(_always(OBJECT), MAKES, meanings.deep_copy),
    "insert": Operation(_always(NOTHING), WRITES | ALLOCATES, list.insert),
    "delete": Operation(
        _always(NOTHING), WRITES | MAKES, meanings.on((list, dict), operator.delitem)
    ),
    "method": Operation(
        _always(OBJECT), WRITES | MAKES, meanings.call_method
    ),  # of a set or a deque
    "next_count": Operation(_always(INT), READS | WRITES, meanings.next_count),
    "new_list": Operation(_always(Object(([],))), ALLOCATES, lambda *items: list(items)),
    "new_tuple": Operation(_always(Object(((),))), ALLOCATES, lambda *items: items),
    "new_dict": Operation(_always(Object(({},))), ALLOCATES, dict),
    "list": Operation(_always(Object(([],))), MAKES, meanings.on((list, tuple), list)),
    "tuple": Operation(_always(Object(((),))), MAKES, meanings.on((list, tuple), tuple)),
    "append": Operation(_always(NOTHING), WRITES | ALLOCATES, list.append),
    "extend": Operation(_always(NOTHING), WRITES | MAKES, meanings.extend),
    "pop": Operation(_always(OBJECT), READS | WRITES, list.pop),
}
_ARRAYS = {
    # The form has a letter for each part of a subscript: see `meanings.index`.
    "subscript": Operation(_subscripted, READS, meanings.subscript),
    "store": Operation(_always(NOTHING), WRITES, meanings.store),
    "is_outside": Operation(_always(BOOL), NONE, meanings.is_outside),
    "are_apart": Operation(_always(BOOL), NONE, lambda a, b: not np.may_share_memory(a, b)),
    "copies_cleanly": Operation(_always(BOOL), NONE, meanings.copies_cleanly),
    "is_contiguous": Operation(_always(BOOL), NONE, lambda array: array.flags.c_contiguous),
    "shape": Operation(lambda array: Tuple((INT,) * array.ndim), NONE, np.shape),
    "size": Operation(_always(INT), NONE, np.size),
    "transpose": Operation(_first, NONE, np.transpose),
    "empty": Operation(_shaped, ALLOCATES, lambda dtype, *shape: np.empty(shape, dtype)),
    "zeros": Operation(_shaped, ALLOCATES, lambda dtype, *shape: np.zeros(shape, dtype)),
    "vector": Operation(lambda kind, *_: Array(kind.dtype, 1), ALLOCATES, lambda *x: np.array(x)),
    "from_items": Operation(_first, MAKES, meanings.from_items, True),
    "concatenate": Operation(_first, MAKES, meanings.concatenate, True),
    "arange": Operation(_always(Array("int64", 1)), ALLOCATES, np.arange),
    "reshape": Operation(lambda a, *shape: _shaped(a.dtype, *shape), MAKES, np.ndarray.reshape),
    "ravel": Operation(_line, MAKES, np.ravel),
    "flat": Operation(_line, MAKES, lambda array: array.reshape(-1)),
    "copy": Operation(_first, MAKES, np.ndarray.copy),
    "flatnonzero": Operation(_always(Array("int64", 1)), MAKES, np.flatnonzero),
    "compress": Operation(_line, MAKES, operator.getitem),
    "put": Operation(_always(NOTHING), WRITES | MAKES, operator.setitem),
    "each": Operation(lambda _, array: array, MAKES, lambda name, x: getattr(np, name)(x)),
    "power": Operation(_first, MAKES, operator.pow),
    "reduce": Operation(
        lambda _, array, *axis: of_dtype(array.dtype, array.ndim - 1 if axis else 0),
        MAKES,
        lambda name, array, axis=None: getattr(np, name).reduce(array, axis),
    ),
    "matmul": Operation(_product, MAKES, np.matmul),
    "dot": Operation(_product, MAKES, np.dot),
    "argmax": Operation(_always(NUMPY_INT), MAKES, np.argmax),
    "argmin": Operation(_always(NUMPY_INT), MAKES, np.argmin),
    "count_nonzero": Operation(_always(INT), MAKES, lambda array: int(np.count_nonzero(array))),
    "convolve": Operation(
        lambda _, sheet, weights: sheet,
        MAKES,
        lambda mode, *arrays: sys.modules["scipy.ndimage"].convolve(*arrays, mode=mode),
    ),
}
_DRAWS = {
    "numpy_stream": Operation(
        _always(Object((np.random.RandomState(0),), "RandomState")), NONE, meanings.numpy_stream
    ),
    "python_stream": Operation(
        _always(Object((random.Random(0),), "Random")), NONE, meanings.python_stream
    ),
    **{
        name: Operation(_always(t), DRAWS, meanings.method(name)) for name, t in NUMPY_DRAWS.items()
    },
    **{
        f"python_{name}": Operation(_always(kind), DRAWS, meanings.method(name))
        for name, kind in PYTHON_DRAWS.items()
    },
    "integers": Operation(_always(INT), DRAWS, meanings.integers),
    "weighted_index": Operation(_always(INT), DRAWS | READS, meanings.weighted_index),
    "permutation": Operation(
        _always(Array("int64", 1)), DRAWS | ALLOCATES, meanings.method("permutation")
    ),
    "shuffle": Operation(_always(NOTHING), DRAWS | WRITES, meanings.method("shuffle")),
    "python_shuffle": Operation(_always(NOTHING), DRAWS | WRITES, meanings.method("shuffle")),
}
_OF_THE_KERNEL = {
    "variable": Operation(_always(OBJECT), READS, None),
    "set_variable": Operation(_always(NOTHING), WRITES, None),
    "given": Operation(_always(OBJECT), NONE, None),
    "is_a": Operation(_always(BOOL), NONE, None),
    "expect": Operation(_always(NOTHING), NONE, None),
    # The option has the label of a function that is running, and its type.
    "recur": Operation(lambda option, *_: option[1], WRITES | DRAWS | MAKES, None),
    "descend": Operation(_always(NOTHING), NONE, None),
    "ascend": Operation(_always(NOTHING), NONE, None),
    # Between these two, NumPy says nothing of the floating-point errors that have those flags.
    "flags_so_far": Operation(_always(INT), NONE, None),
    "ignore_flags": Operation(_always(NOTHING), NONE, None),
    "are_shown": Operation(_always(BOOL), READS, None),
    "turns": Operation(_always(INT), NONE, None),
    "range": Operation(_always(INT), NONE, range),
    "indices": Operation(_always(INT), READS, meanings.indices),
    "mark": Operation(_always(INT), NONE, lambda: 0),
    "collect": Operation(_always(NOTHING), NONE, lambda *_: None),
}
OPERATIONS: dict[str, Operation] = _NUMBERS | _VALUES | _OBJECTS | _ARRAYS | _DRAWS | _OF_THE_KERNEL
ON_ARRAYS = tuple(_ARRAYS)  # none of them keeps an operand, or returns it


def result_type(name: str, operands: tuple[Expr, ...], option: Any) -> Type:
    """Raises `TypeError` if it cannot take such operands."""
    return OPERATIONS[name].type(*[option] * (option is not None), *(one.type for one in operands))


def apply(name: str, *operands: Expr, option: Any = None) -> Apply:
    return Apply(name, operands, result_type(name, operands, option), option)
