"""What a shortened loop calls. The limits hold for this whole process."""

from __future__ import annotations

import contextlib
import itertools
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # every start of `run` imports this
    from synapshot.project.limits import Limit, LoopName

ENDLESS = range(2**54)
_LONG = 0.5  # seconds, after which a loop is stopped while limits are being found
_LONG_IN_HASTE = 0.02
_FEWEST = 2  # turns, unless there is haste

limits: dict[LoopName, Limit] = {}
entered: dict[LoopName, float] = {}  # when each limited loop last began, by `perf_counter`
# While limits are being found: from when on there is haste, and what makes a limit.
_haste = 0.0
_make: list[Callable[[str, LoopName, int], Limit]] = []


def find_limits(seconds: float, make: Callable[[str, LoopName, int], Limit]) -> None:
    """Each loop that proves long gets one, from its file, its name and its turns so far."""
    global _haste
    _haste, _make[:] = time.perf_counter() + seconds, [make]


def is_finding() -> bool:
    return bool(_make)


@contextlib.contextmanager
def having(own: Iterable[Limit]) -> Iterator[None]:
    added = {limit.name: limit for limit in own}
    earlier = {name: limits.pop(name) for name in added if name in limits}
    limits.update(added)
    try:
        yield
    finally:
        for name in added:
            del limits[name]
        limits.update(earlier)


def entered_since(moment: float) -> list[Limit]:
    return [limits[name] for name, when in entered.items() if when >= moment]


def limit_of(name: LoopName) -> Limit | None:
    return limits.get(name)


def items(name: LoopName, iterable: Iterable[Any]) -> Iterable[Any]:
    if limit := limits.get(name):
        entered[name] = time.perf_counter()
        return itertools.islice(iterable, limit.turns)
    if not _make:
        return iterable
    file = sys._getframe(1).f_code.co_filename
    return itertools.chain.from_iterable(_while_short(file, name, iter(iterable)))


def _while_short(file: str, name: LoopName, iterator: Iterator[Any]) -> Iterator[Iterable[Any]]:
    """In batches that grow, so that the clock is seldom read."""
    began, turns = time.perf_counter(), 0
    for first in iterator:
        now = time.perf_counter()
        if now > _haste:
            is_long = turns > 0 and now - began > _LONG_IN_HASTE
        else:
            is_long = turns >= _FEWEST and now - began > _LONG
        if is_long:
            limits[name], entered[name] = _make[0](file, name, turns), now
            return
        size = min(turns // 4, 1000) if now - began < _LONG / 10 else turns // 50
        yield itertools.chain([first], itertools.islice(iterator, size))
        turns += 1 + size


def turns(name: LoopName, kernel: Any, iterable: Any, variables: Any) -> Iterable[Any]:
    """Of a draft's loop. In one from an earlier release, Python takes them."""
    if not (limit := limits.get(name)):
        return kernel.turns(iterable, variables)
    entered[name] = time.perf_counter()
    if not hasattr(kernel, "first_turns"):
        return kernel.turns(itertools.islice(iterable, limit.turns), variables)
    return kernel.first_turns(limit.turns, iterable, variables)


def results(limit: Limit, variables: dict[str, Any]) -> dict[str, Any]:
    return {name: variables[name] for name in limit.results if name in variables}
