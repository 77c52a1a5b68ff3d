"""Standing around the import of each module."""

import functools
import importlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

Around = Callable[[str], AbstractContextManager[object]]  # takes the module's name
_arounds: list[Around] = []


def surround(around: Around) -> None:
    _install()
    _arounds.append(around)


def once_imported(module: str, action: Callable[[Any], None]) -> None:
    """`action` gets the module, before the code that imported it can take a name from it."""
    if module in sys.modules:
        action(sys.modules[module])
    else:
        _install().setdefault(module, []).append(action)


@functools.cache
def _install() -> dict[str, list[Callable[[Any], None]]]:
    machinery: Any = vars(importlib)["_bootstrap"]
    load, actions = machinery._find_and_load, dict[str, list[Callable[[Any], None]]]()

    def watched(name: str, *args: Any, entered: int = 0) -> Any:
        """It has no `ExitStack`, since from Python 3.15 on that itself imports a module."""
        if name in sys.modules and not entered:
            return load(name, *args)
        if entered < len(_arounds):
            with _arounds[entered](name):
                return watched(name, *args, entered=entered + 1)
        module = load(name, *args)
        for action in actions.pop(name, ()):
            action(module)
        return module

    # Warnings and tracebacks pass over the frames of that file.
    watched.__code__ = watched.__code__.replace(co_filename=load.__code__.co_filename)
    machinery._find_and_load = watched
    return actions
