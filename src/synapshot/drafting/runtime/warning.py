"""Warnings, and NumPy's floating-point errors. A kernel shows none: Python takes the turn."""

import contextlib
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

ERRORS = {1: "divide", 2: "over", 4: "under", 8: "invalid"}  # by NumPy's flag


def matters(flags: int) -> bool:
    """Whether NumPy would now raise, or show a warning, for these floating-point errors."""
    settings: Any = np.geterr()
    modes = {settings[name] for bit, name in ERRORS.items() if flags & bit}
    return not modes <= {"ignore", *["warn"] * is_ignored(RuntimeWarning)}


def is_ignored(category: type[Warning]) -> bool:
    """Wherever it comes from, and whatever it says."""
    filters: Any = warnings.filters
    for action, message, kind, module, line in filters:
        if not isinstance(message, _OnThread) and issubclass(category, kind):
            if action != "ignore":
                return False
            if not (message or module or line):
                return True
    return False


class _OnThread:
    """As a filter's pattern, it matches on one thread."""

    pattern = "in a kernel"

    def __init__(self) -> None:
        self.thread = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self.thread


def as_errors(run: Callable[..., Any], *arguments: Any) -> Any:
    """A warning in a step fails it, so that it is shown once, by the original code.

    `warnings.catch_warnings` would make Python forget which warnings it has shown.
    """
    filters: Any = warnings.filters
    here = _OnThread()
    added: list[Any] = [("ignore", here, RuntimeWarning, None, 0)] * is_ignored(RuntimeWarning)
    added.append(("error", here, Warning, None, 0))
    try:
        filters[:0] = added
        return run(*arguments)
    finally:
        for one in added:
            with contextlib.suppress(ValueError):
                filters.remove(one)
