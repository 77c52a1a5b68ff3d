"""Doing the harness's work in the middle of a program, which must not be able to tell."""

import contextlib
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from synapshot.loading.namesakes import past_namesakes


@contextlib.contextmanager
def unnoticed(owns: Callable[[str], bool]) -> Iterator[None]:
    """For imports, which may warn, or draw random numbers."""
    with past_namesakes(owns), warnings.catch_warnings(action="ignore"):
        from synapshot.libraries import streams

        with streams.kept():
            yield


@contextlib.contextmanager
def warnings_still_shown() -> Iterator[None]:
    """Python forgets which warnings it has shown when anything touches the filters."""
    before = _filters_version()
    try:
        yield
    finally:
        after = _filters_version()
        modules = list(sys.modules.values()) if after != before else []
        for module in (one for one in modules if type(one) is types.ModuleType):
            shown = vars(module).get("__warningregistry__", {})
            if shown.get("version") == before:
                shown["version"] = after


def _filters_version() -> Any:
    """Python stamps it on a registry, even for a warning that is then ignored."""
    registry: dict[Any, Any] = {}
    ignoring = ("ignore", None, _Probe, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, ignoring)
    try:
        warnings.warn_explicit("", _Probe, "", 0, "", registry)
    finally:
        filters.remove(ignoring)
    return registry.get("version")


class _Probe(Warning):
    pass
