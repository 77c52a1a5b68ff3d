"""Observing the user's functions that a library calls, such as a solver's right-hand side."""

import copy
import functools
from typing import TYPE_CHECKING, Any

from synapshot.drafting.observe.samples import Samples
from synapshot.drafting.runtime import solvers
from synapshot.project.loops import SOLVERS

if TYPE_CHECKING:
    from synapshot.drafting.observe.traces import Seen

TAKING_FUNCTIONS = {"sorted", "sort", "min", "max", "map", "filter"}.union(*SOLVERS.values())
_AT_FIRST, _LATER = 200, 64  # calls that are all observed, and then one in so many


def observed(seen: "Seen", library: Any, /, *args: Any, **keywords: Any) -> Any:
    args = tuple(_watched(seen, number, one) for number, one in enumerate(args))
    keywords = {name: _watched(seen, name, one) for name, one in keywords.items()}
    if isinstance(events := keywords.get("events"), list | tuple):
        keywords["events"] = [_watched(seen, "events", one) for one in events]
    return library(*args, **keywords)


def integrated(seen: "Seen", ode: Any, /, *args: Any, **keywords: Any) -> Any:
    return solvers.integrate(ode, _watched(seen, "f", ode.f), *args, **keywords)


def _watched(seen: "Seen", key: int | str, given: Any) -> Any:
    if not callable(given) or (probed := seen.with_probes(given)) is given:
        return given
    passed, calls = seen.passed.setdefault(key, Samples()), 0

    @functools.wraps(given)
    def call(*arguments: Any) -> Any:
        nonlocal calls
        calls += 1
        if calls > _AT_FIRST and calls % _LATER:
            return given(*arguments)
        # A solver may lend its own memory.
        passed.add(tuple(copy.copy(a) if hasattr(a, "ndim") else a for a in arguments))
        return probed(*arguments)

    return call
