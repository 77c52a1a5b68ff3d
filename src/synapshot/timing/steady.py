"""Splitting the time in a run's units into start-up, and the work that grows with the run."""

from collections import defaultdict
from dataclasses import dataclass

from synapshot.libraries import startup
from synapshot.timing.times import Times, UnitTimes

_LATER_CALLS = 2  # at least, to say that a first call was slower than the others
_SET_UP = 0.25  # of the start-up that was seen, which the unseen rest may well reach


@dataclass(frozen=True)
class Split:
    steady: float
    startup: float
    recompilations: int


def split(times: Times, calls: int, legacy: Times | None) -> Split:
    """Of the first `calls` calls. A port's run comes with one of the legacy code's."""
    mark = times.marks[calls]
    if times.processes:
        parts = [split(own, own.calls, legacy) for own in times.processes]
        once = min(sum(part.startup for part in parts) / times.at_once, mark.seconds * (1 - 1e-9))
        return Split(mark.seconds - once, once, sum(part.recompilations for part in parts))
    events, had = [event for call, event in times.events if call <= calls], defaultdict(set)
    for call, event in times.events:
        had[event.key].add(call)
    recurring = {key for key, own in had.items() if 1 < len(own) == times.calls}
    spans = [span for span in startup.spans(events, times.slowest, recurring) if span.once]
    once = sum(span.seconds for span in spans)
    for name, unit in times.units.items():
        if legacy and name in legacy.units and unit.began < mark.at:
            seen = sum(s.seconds for s in spans if 0 <= s.began - unit.began < unit.first)
            once += _warming(unit, seen, legacy.units[name])
    once = min(once, mark.seconds * (1 - 1e-9))
    return Split(mark.seconds - once, once, startup.recompilations(events))


def may_hold_set_up(times: Times, part: Split) -> bool:
    """With so few calls, what only the first one does cannot be told from work."""
    units = (unit for own in times.processes or [times] for unit in own.units.values())
    few = all(unit.calls <= _LATER_CALLS for unit in units)
    return few and part.steady < _SET_UP * part.startup


def _warming(port: UnitTimes, seen: float, legacy: UnitTimes) -> float:
    """What only the port's first call takes, beyond the imports and compiling that were seen.

    Whatever makes the legacy code's first call long is work, on which the port may gain nothing.
    """
    if min(port.calls, legacy.calls) <= _LATER_CALLS:
        return 0
    special = max(0, legacy.first - (legacy.seconds - legacy.first) / (legacy.calls - 1))
    return max(0, port.first - seen - port.slowest - special)
