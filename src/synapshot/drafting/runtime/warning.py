"""Warnings, and NumPy's floating-point errors. A kernel shows none: Python takes the turn."""

import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

ERRORS = {1: "divide", 2: "over", 4: "under", 8: "invalid"}  # by NumPy's flag
_WORDS = {1: "divide by zero", 2: "overflow", 4: "underflow", 8: "invalid value"}


def matters(flags: int) -> bool:
    """Whether NumPy would now raise, or show a warning, for these floating-point errors."""
    settings: Any = np.geterr()
    modes = {settings[name] for bit, name in ERRORS.items() if flags & bit}
    return not modes <= {"ignore", *["warn"] * is_ignored(RuntimeWarning)}


def flag_of(text: str) -> int:
    """Of one of NumPy's warnings. Zero for any other."""
    found = (flag for flag, words in _WORDS.items() if text.startswith(f"{words} encountered in "))
    return next(found, 0)


def listed(module: str, line: int, texts: Iterable[str]) -> str:
    """The warnings of one line, as one text for `are_shown`."""
    return f"{module}:{line}:{';'.join(texts)}"


def are_shown(module: Any, listing: str, draft: Mapping[str, Any]) -> bool:
    """Whether NumPy and Python would now do nothing about any of these warnings.

    Python notes in the line's globals what it has shown. For a port's line, those are the draft's.
    """
    _, line, texts = listing.split(":")
    modes: Any = np.geterr()
    for text in texts.split(";"):
        mode, number = modes[ERRORS[flag_of(text)]], int(line)
        if mode == "ignore":
            continue
        if mode != "warn":
            return False
        is_shown = any(_is_shown(text, number, space) for space in (vars(module), draft))
        if not is_shown and _action_for(text, number, module.__name__) != "ignore":
            return False
    return True


def _is_shown(text: str, line: int, namespace: Mapping[str, Any]) -> bool:
    """Python forgets what it has shown when its filters change, which only a trial can tell."""
    registry = namespace.get("__warningregistry__", {})
    try:
        as_errors(warnings.warn_explicit, text, RuntimeWarning, "", line, "", registry)
    except RuntimeWarning:
        return False
    return True


def _action_for(text: str, line: int, module: str) -> str:
    filters: Any = warnings.filters
    for action, message, kind, where, number in filters:
        if isinstance(message, _OnThread) or not issubclass(RuntimeWarning, kind):
            continue
        is_there = not where or (where == module if type(where) is str else where.match(module))
        if is_there and number in (0, line) and (not message or message.match(text)):
            return action
    return "default"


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


class _OnThreadIfIgnored(_OnThread):
    def match(self, text: str) -> bool:
        return super().match(text) and is_ignored(RuntimeWarning)


def as_errors(run: Callable[..., Any], *arguments: Any) -> Any:
    """A warning in a step fails it, so that it is shown once, by the original code.

    `warnings.catch_warnings` would make Python forget which warnings it has shown.
    """
    filters: Any = warnings.filters
    added = [
        ("ignore", _OnThreadIfIgnored(), RuntimeWarning, None, 0),
        ("error", _OnThread(), Warning, None, 0),
    ]
    try:
        filters[:0] = added
        return run(*arguments)
    finally:
        for one in added:
            if one in filters:
                filters.remove(one)
