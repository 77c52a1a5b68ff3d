"""Hearing of each module that is imported, as soon as it is whole."""

import functools
import importlib
import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any

Hear = Callable[[str, float], None]  # the module's name, and when its import began
_ears: list[Hear] = []


def listen(hear: Hear) -> None:
    _install()
    _ears.append(hear)


def once_imported(module: str, action: Callable[[Any], None]) -> None:
    """`action` gets the module, before the code that imported it can take a name from it."""
    if module in sys.modules:
        action(sys.modules[module])
    else:
        listen(lambda name, _: action(sys.modules[name]) if name == module else None)


@functools.cache
def _install() -> None:
    machinery: Any = vars(importlib)["_bootstrap"]
    load = machinery._find_and_load

    def watched(name: str, *args: Any) -> Any:
        if name in sys.modules:
            return load(name, *args)
        began, module = perf_counter(), load(name, *args)
        for hear in _ears:
            hear(name, began)
        return module

    # Warnings and tracebacks pass over the frames of that file.
    watched.__code__ = watched.__code__.replace(co_filename=load.__code__.co_filename)
    machinery._find_and_load = watched
