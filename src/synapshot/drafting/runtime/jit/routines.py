"""The routines that a kernel calls as they are. Their annotations say what they take."""

import inspect
from collections.abc import Callable
from typing import Any

from numba import types

from ..core import (
    arrays,
    classes,
    containers,
    copying,
    equality,
    gathering,
    guards,
    layout,
    numpy_draws,
    ordering,
    python_draws,
    sequences,
)
from ..native.language import Tag
from .arrays import described, from_block
from .values import VALUE, Array, Code, Typed, public

Result = Callable[[Code, Any], Typed]  # from what a routine returns


def _nothing(code: Code, _: Any) -> Typed:
    return code.none()


def _integer(_: Code, word: Any) -> Typed:
    return Typed(types.int64, word)


def _float(_: Code, number: Any) -> Typed:
    return Typed(types.float64, number)


def _indices(code: Code, block: Any) -> Typed:
    return from_block(code, Array(types.int64, 1), block)


def _indices_in_slot(code: Code, slot: Any) -> Typed:
    return _indices(code, code.field(slot, "payload"))


def _tagged(tag: int) -> Result:
    return lambda code, block: code.pack(VALUE, tag, block)


def _publish(name: str, routine: Any, result: Result) -> None:
    *hints, _ = inspect.get_annotations(routine).values()

    def generate(code: Code, *given: Typed) -> Typed:
        words: list[Any] = []
        for one in given:
            if hints[len(words)] is Tag or one.type == VALUE:
                words += code.as_value(one)
            elif isinstance(one.type, Array):
                words.append(described(code, one))
            elif hints[len(words)] is float:
                words.append(code.real(one, exactly=True))
            else:
                words.append(code.integer(one))
        return result(code, code.call(routine, *words))

    generate.__name__ = name
    public(generate)


_BY_RESULT: dict[Result, tuple[Any, ...]] = {
    _nothing: (
        *(sequences.append, sequences.extend, sequences.insert, containers.delete),
        *(guards.descend, guards.ascend, guards.ignore_flags, numpy_draws.shuffle),
    ),
    Code.in_slot: (
        *(sequences.pop, containers.get, containers.members, containers.columns),
        *(containers.new_range, ordering.is_ordered, copying.deep_copy),
        *(classes.instance, classes.named_tuple, classes.new_cell, classes.class_of),
    ),
    Code.truth: (
        *(equality.is_match, containers.has_members, gathering.has_floats, arrays.is_contiguous),
        *(classes.is_instance, classes.is_sequence, classes.is_mapping, guards.are_shown),
    ),
    _integer: (
        *(numpy_draws.poisson, numpy_draws.binomial, numpy_draws.integers),
        *(numpy_draws.weighted_index, guards.flags_so_far, containers.next_count),
    ),
    _float: (
        *(numpy_draws.random, numpy_draws.uniform, numpy_draws.standard_normal),
        *(numpy_draws.normal, numpy_draws.lognormal, numpy_draws.exponential),
        *(numpy_draws.gamma, numpy_draws.beta),
    ),
    _indices: (numpy_draws.permutation,),
    _indices_in_slot: (ordering.sorting_order,),
}
for _result, _routines in _BY_RESULT.items():
    for _routine in _routines:
        _publish(_routine.__name__, _routine, _result)
for _name in ("random", "uniform", "gauss", "normalvariate", "expovariate"):
    _publish(f"python_{_name}", getattr(python_draws, _name), _float)
_publish("python_randrange", python_draws.randrange, _integer)
_publish("python_shuffle", python_draws.shuffle, _nothing)
_publish("list", sequences.as_list, _tagged(layout.LIST))
_publish("tuple", sequences.as_tuple, _tagged(layout.TUPLE))
_publish("count", containers.sequence_length, _integer)
