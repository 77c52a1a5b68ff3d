"""Counting launches, and bytes between host and device."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

from synapshot.libraries import importing, registry
from synapshot.libraries.adapter import Counts

_active: Counts | None = None
_on_move: Callable[[int], None] | None = None
_attached: dict[str, bool] = {}  # whether each library's counters last
_undo: list[Callable[[], object]] = []


@contextlib.contextmanager
def counting(on_move: Callable[[int], None] | None = None) -> Iterator[Counts]:
    global _active, _on_move
    _active = counts = Counts()
    _on_move = on_move
    try:
        prepare()
        _attach()
        yield counts
    finally:
        _active = None
        for name in [name for name, lasting in _attached.items() if not lasting]:
            del _attached[name]
        while _undo:
            _undo.pop()()


@functools.cache
def prepare() -> None:
    """Attach to a library as soon as it is imported, before a port can take a name from it."""
    for adapter in registry.adapters():
        if adapter.counters:
            importing.once_imported(adapter.module, lambda _: _attach())


def _attach() -> None:
    for adapter in registry.loaded():
        spec = getattr(sys.modules[adapter.module], "__spec__", None)
        ready = spec is not None and not getattr(spec, "_initializing", False)
        counters = adapter.counters
        if counters and ready and adapter.module not in _attached and (_active or counters.lasting):
            _attached[adapter.module] = counters.lasting
            if undo := counters.attach(functools.partial(_patch, counters.lasting)):
                _undo.append(undo)


def _patch(lasting: bool, owner: object, name: str, count: Callable[..., None]) -> None:
    original = getattr(owner, name)

    @functools.wraps(original)
    def counted(*args: Any, **kwargs: Any) -> Any:
        global _active
        if (counts := _active) is None:
            return original(*args, **kwargs)
        _active = None if lasting else counts
        try:
            result = original(*args, **kwargs)
        finally:
            _active = counts
        before = counts.moved
        count(counts, result, *args, **kwargs)
        if _on_move and counts.moved > before:
            _on_move(counts.moved - before)
        return result

    setattr(owner, name, counted)
    if not lasting:
        _undo.append(functools.partial(setattr, owner, name, original))
