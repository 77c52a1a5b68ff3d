"""A few of the values that one expression or one variable has held."""

from typing import Any

from synapshot.drafting.ir.types import Object, Type, likeness, of_values, varied

_SIMPLE = {float, bool, str, type(None)}
_ENOUGH = 8  # values, among which a first one can be told from the rest
_MOST_KEPT = 12


class Samples:
    def __init__(self) -> None:
        self.count = self.count_in_call = 0
        self.first: list[Any] = []  # of each call of the unit
        self.later: dict[Any, list[Any]] = {}  # by their likeness

    def add(self, value: Any) -> None:
        self.count += 1
        self.count_in_call += 1
        if self.count_in_call == 1:
            self.first.append(value)
            return
        kind = type(value)
        key = kind if kind in _SIMPLE else likeness(value)
        if key not in self.later:
            self.later[key] = [value]
        elif self.count & (self.count - 1) == 0 and len(self.later[key]) < _MOST_KEPT:
            self.later[key].append(value)

    @property
    def values(self) -> tuple[Any, ...]:
        return varied([*(one for group in self.later.values() for one in group), *self.first])

    @property
    def type(self) -> Type:
        """Without that of a first value, if it alone is in the way. Python then takes that turn."""
        whole = of_values(self.values)
        if isinstance(whole, Object) and self.count > _ENOUGH * len(self.first):
            usual = of_values(one for group in self.later.values() for one in group)
            return whole if isinstance(usual, Object) else usual
        return whole
