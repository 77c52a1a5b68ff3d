"""The state of random generators, as JSON."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from synapshot.libraries import registry
from synapshot.libraries.adapter import Generators

_ALL = [adapter.generators for adapter in registry.adapters() if adapter.generators]
GLOBAL = {name: generator for one in _ALL for name, generator in one.shared.items()}
KINDS = {kind: name for one in _ALL for kind, name in one.kinds.items()}
_BY_TYPE: dict[type, Generators] = {kind: one for one in _ALL for kind in one.kinds}
_BY_NAME = {name: one for one in _ALL for name in one.kinds.values()}


def raw_state(generator: object) -> Any:
    """Quick to take, and accepted by `set_state`, but not JSON."""
    return _BY_TYPE[type(generator)].get_state(generator)


def state(generator: object) -> Any:
    return _plain(raw_state(generator))


def set_state(generator: object, saved: Any) -> None:
    _BY_TYPE[type(generator)].set_state(generator, saved)


def rebuild(kind: str, saved: Any) -> object:
    set_state(generator := _BY_NAME[kind].blank(kind, saved), saved)
    return generator


@contextlib.contextmanager
def kept() -> Iterator[None]:
    """Put the global streams back where they were."""
    saved = {name: raw_state(generator) for name, generator in GLOBAL.items()}
    try:
        yield
    finally:
        set_global_states(saved)


def global_states() -> dict[str, Any]:
    return {name: state(generator) for name, generator in GLOBAL.items()}


def set_global_states(states: dict[str, Any]) -> None:
    for name, saved in states.items():
        set_state(GLOBAL[name], saved)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [list(item) if isinstance(item, tuple) else item for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
