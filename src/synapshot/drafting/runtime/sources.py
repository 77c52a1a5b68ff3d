"""What a loop goes through, in a form that a kernel and Python can both take up at any turn.

A kernel's `over` describes it, as in `enumerate(zip(sequence, range))`. The kernel is given each
sequence, and for a range its start and its step. With `count`, the turn is the item itself. With
`item`, Python takes the items from the iterator, and each turn is a stretch. With `batches`, it
takes many at a time, from an iterator whose items depend on nothing that the loop can change.
"""

import itertools
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

ENDLESS = range(2**54)  # turns of a `while` loop
FORESEEABLE = {
    **{one.__name__: one for one in (itertools.count, itertools.product, itertools.permutations)},
    "combinations": itertools.combinations,
    "ndindex": np.ndindex,
    "reversed": type(reversed(range(0))),
}
_SEQUENCES = (list, tuple, np.ndarray)


class Foreseen(itertools.islice):  # type: ignore[type-arg]
    """The first items of an iterator that is foreseeable."""


class Source:
    """Empty `words` say that it is of no form that a kernel can index."""

    def __init__(self, iterable: Any) -> None:
        self.iterable, self.parts = iterable, list[Source]()
        self.given: tuple[Any, ...] = ()
        self.words = ""
        self.bars: list[Any] = []  # of progress
        self.first, self.stop = 0, 2**62  # the turns that are to be taken
        kind = type(iterable)
        if kind is range and max(map(abs, (iterable.start, iterable.stop, iterable.step))) < 2**55:
            self.words, self.given = "range", (iterable.start, iterable.step)
        elif kind in _SEQUENCES and (kind is not np.ndarray or iterable.ndim):
            self.words, self.given = "sequence", (iterable,)
        elif kind in (zip, enumerate):
            self.take_apart(iterable.__reduce__())
        elif is_bar(iterable):
            inner = Source(iterable.iterable)
            self.words, self.given, self.parts = inner.words, inner.given, [inner]
            self.bars = [iterable, *inner.bars]

    @staticmethod
    def of(iterable: Any) -> "Source":
        return iterable if isinstance(iterable, Source) else Source(iterable)

    def suits(self, over: str) -> bool:
        """A kernel that counts also takes a range that starts later, from that turn."""
        if over == "count" and self.words == "range" and self.given[0] >= 0 and self.given[1] == 1:
            counted = self.parts[0] if self.parts else self
            self.first, self.stop = self.first + self.given[0], self.stop + self.given[0]
            counted.iterable = range(counted.iterable.stop)
            self.given = counted.given = (0, 1)
            return True
        return self.words == over

    def __iter__(self) -> Iterator[Any]:
        return self.at(self.first)

    def take_apart(self, reduced: Any) -> None:
        kind, arguments, *self.strictness = reduced
        iterators = arguments if kind is zip else arguments[:1]
        self.holders = [sys.getrefcount(one) for one in iterators]
        if any(count != _ALONE.get(kind, count) for count in self.holders):
            return  # the program has one of these iterators, and would see that it is not used up
        self.parts = [Source(_fresh_sequence(one)) for one in iterators]
        self.first_count = None if kind is zip else arguments[1]
        if self.parts and all(part.words for part in self.parts):
            self.words = f"{kind.__name__}({', '.join(part.words for part in self.parts)})"
            self.given = () if kind is zip else (self.first_count,)
            self.bars = [bar for part in self.parts for bar in part.bars]
            self.given += tuple(one for part in self.parts for one in part.given)

    def length(self) -> int:
        """For now: a list may change."""
        lengths = [part.length() for part in self.parts] or [len(self.iterable)]
        return min(*lengths, self.stop)

    def at(self, turn: int) -> Iterator[Any]:
        """Python's iterator, as it would be at that turn."""
        if is_bar(self.iterable):
            return self.parts[0].at(turn)
        if type(self.iterable) is range:
            return iter(self.iterable[turn:])
        if not self.parts:
            iterator = iter(self.iterable)
            iterator.__setstate__(turn)
            return iterator if turn <= len(self.iterable) else iter(())
        inner = [part.at(turn) for part in self.parts]
        if self.first_count is None:
            return zip(*inner, strict=bool(self.strictness))
        return enumerate(inner[0], self.first_count + turn)

    def advance(self, turns: int) -> None:
        for bar in self.bars:
            bar.update(turns)

    def close(self) -> None:
        for bar in self.bars:
            bar.close()


def _fresh_sequence(iterator: Any) -> Any:
    """What an iterator that has given nothing yet goes through. A zip is its own iterator."""
    if type(iterator) in (zip, enumerate):
        return iterator
    if (bar := bar_of(iterator)) is not None and not iterator.gi_suspended:
        return bar if type(bar.iterable) in (range, *_SEQUENCES) else None
    if type(iterator) not in ITERATORS:
        return None
    _, (sequence,), *position = iterator.__reduce__()
    return None if any(position) else sequence


def bar_of(iterator: Any) -> Any:
    """The progress bar whose items it gives, or None."""
    frame = iterator.gi_frame if type(iterator) is types.GeneratorType else None
    bar = frame.f_locals.get("self") if frame and frame.f_code.co_name == "__iter__" else None
    return bar if is_bar(bar) else None


def is_bar(thing: Any) -> bool:
    module = sys.modules.get("tqdm")
    return module is not None and isinstance(thing, module.tqdm) and thing.iterable is not None


ITERATORS = {type(iter([])), type(iter(())), type(iter(range(0))), type(iter(np.empty(0)))}
_ALONE: dict[type, int] = {}
_ALONE.update({kind: Source(kind([])).holders[0] for kind in (zip, enumerate)})
