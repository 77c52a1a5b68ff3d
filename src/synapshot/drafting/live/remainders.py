"""The turns that are left of a loop that is under way, in a form that a kernel can take up."""

import copy
import gc
import sys
import types
from collections.abc import Iterator
from typing import Any

from synapshot.drafting.runtime.sources import ITERATORS, Source, bar_of
from synapshot.drafting.runtime.turns import Driver

_RANGE = type(iter(range(0)))
_ALONE = 3  # references to a part of a zip: its own, that of `__reduce__`, and an argument


class _Opaque(Exception):
    """Only Python can take its items."""


def remainder(iterator: Iterator[Any], is_private: bool) -> Source | None:
    """The iterator is left as it is. It must not be used once the source has been."""
    if is_kernels(iterator):
        return _of_kernel(iterator)
    try:
        return _rewound(iterator) if is_private else None
    except _Opaque:
        return None


def is_kernels(iterator: Any) -> bool:
    """Whether it gives the turns that a kernel leaves to Python."""
    frame = getattr(iterator, "gi_frame", None) if type(iterator) is types.GeneratorType else None
    return frame is not None and isinstance(frame.f_locals.get("self"), Driver)


def past_kernel(turns: Any) -> Iterator[Any]:
    """The program's own iterator, if a kernel takes its items only as they are needed.

    Any other is returned as it is. So is a kernel's that holds a batch of items.
    """
    if not is_kernels(turns) or turns.gi_yieldfrom is not None:
        return turns
    return turns.gi_frame.f_locals.get("iterator", turns)


def _of_kernel(turns: Any) -> Source | None:
    if turns.gi_code is not Driver.in_stretches.__code__:
        return None
    source = copy.copy(turns.gi_frame.f_locals["source"])
    source.advance(1)  # the turn that Python has just taken
    vars(source)["earlier"] = turns  # which would close the progress bar if it were dropped
    return source


def _rewound(iterator: Any) -> Source:
    bars: list[_Bar] = []
    parts = list(_leaves(iterator, bars))
    positions = {_position(one) for one in parts if type(one) is not _RANGE}
    if len(positions) > 1:
        raise _Opaque
    first = positions.pop() if positions else 0
    source = Source(_from_start(iterator, first))
    if not source.words:
        raise _Opaque
    source.first, source.bars = first, bars
    return source


def _leaves(iterator: Any, bars: list["_Bar"]) -> Iterator[Any]:
    """The progress bars that it finds on the way are added to the list."""
    if bar_of(iterator) is not None:
        if bar_of(inner := _inside(iterator)) is None:  # a notebook's goes through a plain one
            bars.append(_Bar(iterator))
        yield from _leaves(inner, bars)
        return
    if type(iterator) in ITERATORS:
        yield iterator
        return
    if type(iterator) not in (zip, enumerate):
        raise _Opaque
    arguments = iterator.__reduce__()[1]
    for number in range(len(arguments) if type(iterator) is zip else 1):
        # A zip hands out its own tuple, which adds no reference.
        if sys.getrefcount(arguments[number]) > _ALONE - (type(iterator) is zip):
            raise _Opaque
        yield from _leaves(arguments[number], bars)


def _position(iterator: Any) -> int:
    reduced = iterator.__reduce__()
    if len(reduced) < 3:  # it is used up
        raise _Opaque
    return reduced[2]


def _from_start(iterator: Any, turns: int) -> Any:
    """Something that comes to where the iterator is, after so many turns."""
    if bar_of(iterator) is not None:
        return _from_start(_inside(iterator), turns)
    _, arguments, *state = iterator.__reduce__()
    if type(iterator) is zip:
        return zip(*[_from_start(one, turns) for one in arguments], strict=bool(state))
    if type(iterator) is enumerate:
        return enumerate(_from_start(arguments[0], turns), arguments[1] - turns)
    if type(iterator) is not _RANGE:
        return arguments[0]
    rest = arguments[0][state[0] :]
    return range(rest.start - turns * rest.step, rest.stop, rest.step)


def _inside(generator: Any) -> Any:
    """The iterator that a progress bar's generator is going through."""
    found = [one for one in gc.get_referents(generator) if hasattr(type(one), "__next__")]
    if len(set(map(id, found))) > 1:
        variables = [id(one) for one in generator.gi_frame.f_locals.values()]
        found = [one for one in found if id(one) not in variables]
    if not found:
        raise _Opaque
    return found[0]


class _Bar:
    """A progress bar whose generator has been left in mid-loop, with a count of its own."""

    def __init__(self, generator: Any) -> None:
        self.generator, self.bar = generator, bar_of(generator)
        self.behind = generator.gi_frame.f_locals.get("n", -1) + 1 - self.bar.n

    def update(self, turns: int) -> None:
        self.bar.update(turns + self.behind)
        self.behind = 0

    def close(self) -> None:
        self.update(0)
        done = self.bar.n
        self.bar.close()
        self.generator.close()
        self.bar.n = done
