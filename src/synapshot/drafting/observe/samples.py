"""A few of the values that one expression or one variable has held."""

import collections
from typing import Any

from synapshot.drafting.ir.types import Object, Type, likeness, of_values, varied

_SIMPLE = {float, bool, str, type(None)}
_ENOUGH = 8  # values, among which a first one can be told from the rest
_MOST_KEPT, _MOST_LATE = 12, 6
_MOST_COPIED = 256  # items


class Samples:
    def __init__(self) -> None:
        self.count = self.count_in_call = self.period = 0
        self.first: list[Any] = []  # of each call of the unit
        self.later: dict[Any, list[Any]] = {}  # by their likeness

    def add(self, value: Any, period: int = 0) -> None:
        """It keeps one from each `period` of a long call too, as far as there is room."""
        self.count += 1
        self.count_in_call += 1
        if self.count_in_call == 1:
            self.first.append(_as_it_is(value))
            return
        kind = type(value)
        key = kind if kind in _SIMPLE else likeness(value)
        if key not in self.later:
            self.later[key] = [_as_it_is(value)]
        elif period != self.period:
            self.period = period
            self.later[key][_MOST_KEPT + _MOST_LATE :] = []
            self.later[key].insert(1, _as_it_is(value))
        elif self.count & (self.count - 1) == 0 and len(self.later[key]) < _MOST_KEPT:
            self.later[key].append(_as_it_is(value))

    @property
    def values(self) -> tuple[Any, ...]:
        return varied([*(one for group in self.later.values() for one in group), *self.first])

    def type(self, may_lose_a_turn: bool) -> Type:
        """If it may, without that of a first value that alone is in the way."""
        whole = of_values(self.values)
        if may_lose_a_turn and isinstance(whole, Object) and self.count > _ENOUGH * len(self.first):
            usual = of_values(one for group in self.later.values() for one in group)
            return whole if isinstance(usual, Object) else usual
        return whole


def _as_it_is(value: Any) -> Any:
    """A queue may be empty by the end of the call, and a list that is empty now may fill."""
    is_container = type(value) in (list, dict, set, collections.deque)
    return value.copy() if is_container and 0 < len(value) <= _MOST_COPIED else value
