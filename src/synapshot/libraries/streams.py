"""The state of random generators, as JSON."""

import contextlib
import ctypes
import functools
import importlib
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from synapshot.libraries import registry
from synapshot.libraries.adapter import Generators

# These grow as the program imports libraries.
GLOBAL: dict[str, object] = {}
KINDS: dict[type, str] = {}
_BY_TYPE: dict[type, Generators] = {}
_BY_NAME: dict[str, Generators] = {}
_waiting = {a.module: a.generators for a in registry.adapters() if a.generators}


def refresh(needed: str = "") -> None:
    """`needed` is a stream or a kind of generator, whose name starts with its library's."""
    if (library := needed.partition(".")[0]) in _waiting:
        importlib.import_module(library)
    for module in [name for name in _waiting if name in sys.modules]:
        with contextlib.suppress(AttributeError, LookupError):  # it is still being imported
            found = _waiting[module]()
            del _waiting[module]
            GLOBAL.update(found.shared)
            KINDS.update(found.kinds)
            _BY_TYPE.update(dict.fromkeys(found.kinds, found))
            _BY_NAME.update(dict.fromkeys(found.kinds.values(), found))


refresh()
ALWAYS = ("numpy.random", "random")


def raw_state(generator: object) -> Any:
    """Quick to take, and accepted by `set_state`, but not JSON."""
    return _reader(generator, getattr(generator, "_bit_generator", None)).read()


class _Reader:
    """A twister takes up to 60 us to give its state, so it is asked only if its memory changed."""

    def __init__(self, generator: Any, _bits: object) -> None:
        self.generator, self.library = generator, _BY_TYPE[type(generator)]
        spans = self.library.memory(generator)
        self.views = [(ctypes.c_char * size).from_address(address) for address, size in spans]
        self.last: tuple[object, Any] = None, None

    def read(self) -> Any:
        seen = [*map(bytes, self.views), getattr(self.generator, "gauss_next", None)]
        if not self.views or seen != (last := self.last)[0]:
            last = self.last = seen, self.library.get_state(self.generator)
        return last[1]


_reader = functools.lru_cache(16)(_Reader)


def state(generator: object) -> Any:
    return _plain(raw_state(generator))


def set_state(generator: object, saved: Any) -> None:
    _BY_TYPE[type(generator)].set_state(generator, saved)


def rebuild(kind: str, saved: Any) -> object:
    refresh(kind)
    set_state(generator := _BY_NAME[kind].blank(kind, saved), saved)
    return generator


def reseed(generator: object, seed: int) -> None:
    _BY_TYPE[type(generator)].reseed(generator, seed)


def reseeded(kind: str, saved: Any, seed: int) -> Any:
    """The state of a generator like this one, from that seed."""
    refresh(kind)
    reseed(generator := _BY_NAME[kind].blank(kind, saved), seed)
    return state(generator)


def reseed_globals(seed: int, asked: Iterable[str]) -> None:
    refresh()
    for index, (name, generator) in enumerate(GLOBAL.items()):
        if name in asked or not _BY_TYPE[type(generator)].when_asked:
            reseed(generator, seed + index)


class Positions:
    """Where the global streams, and these others, stand now."""

    def __init__(self, others: Iterable[object] = ()) -> None:
        refresh()
        self.names = [*GLOBAL]
        self.states = [(one, raw_state(one)) for one in (*GLOBAL.values(), *others)]

    def left(self) -> list[tuple[object, Any]]:
        """The generators that have moved since, each with its earlier state."""
        now = ((one, was, raw_state(one)) for one, was in self.states)
        return [(one, was) for one, was, state in now if not _is_same(was, state)]

    def go_back(self) -> None:
        for generator, saved in self.left():
            set_state(generator, saved)

    def of_globals(self) -> dict[str, Any]:
        return {
            name: _plain(saved) for name, (_, saved) in zip(self.names, self.states, strict=False)
        }


@contextlib.contextmanager
def kept(others: Iterable[object] = ()) -> Iterator[None]:
    """Put the streams back where they were."""
    saved = Positions(others)
    try:
        yield
    finally:
        saved.go_back()


def global_states() -> dict[str, Any]:
    return Positions().of_globals()


def set_global_states(states: dict[str, Any]) -> None:
    for name, saved in states.items():
        refresh(name)
        if name in ALWAYS or state(GLOBAL[name]) != saved:  # TensorFlow would empty its caches
            set_state(GLOBAL[name], saved)


def _is_same(first: Any, second: Any) -> bool:
    if first is second or isinstance(first, tuple):
        return first is second or first == second
    return bool(_plain(first) == _plain(second))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [list(item) if isinstance(item, tuple) else item for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
