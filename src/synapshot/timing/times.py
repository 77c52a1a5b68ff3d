"""What the clock saw of one run, in one process or in several."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from synapshot.libraries.startup import Event

EVERY_CALL = 64  # has a mark, and then the marks are one part in so many apart


@dataclass(frozen=True)
class Mark:
    seconds: float  # inside the units so far
    at: float


@dataclass
class UnitTimes:
    began: float
    first: float
    calls: int = 0
    seconds: float = 0.0
    slowest: float = 0.0  # of the calls after the first


@dataclass
class Times:
    calls: int = 0
    marks: dict[int, Mark] = field(default_factory=dict)  # by the number of calls made
    units: dict[str, UnitTimes] = field(default_factory=dict)
    events: list[tuple[int, Event]] = field(default_factory=list)  # with the call that had each
    slowest: dict[str, float] = field(default_factory=dict)  # see `startup.Watch`
    burden: float = 0.0  # what the harness added to the run, outside the calls
    status: int | None = None  # None if it was cut short
    peak_bytes: int | None = None
    gpu: str | None = None
    ports: dict[str, str | None] = field(default_factory=dict)  # the units, and their files
    fallbacks: list[str] = field(default_factory=list)
    processes: list["Times"] = field(default_factory=list)  # if workers made any of the calls
    at_once: float = 1.0  # how many of those were at work, on average


def joined(reports: list[Times]) -> Times:
    """Each report of a worker has only its new marks and events."""
    marks = {calls: mark for report in reports for calls, mark in report.marks.items()}
    events = [event for report in reports for event in report.events]
    return dataclasses.replace(reports[-1], marks=marks, events=events)


def together(main: Times, workers: list[Times]) -> Times:
    """Time in which several processes are at work counts once, as on the user's clock."""
    each = [times for times in (main, *workers) if times.calls]
    spans = [(min(u.began for u in t.units.values()), t.marks[t.calls].at) for t in each]
    starts, ends = np.array(sorted(spans)).T
    reached = np.maximum.accumulate([starts[0], *ends])
    at_once = float(
        (ends - starts).sum() / (reached[1:] - np.maximum(starts, reached[:-1])).clip(0).sum()
    )
    moments = np.unique([*starts, *(mark.at for times in each for mark in times.marks.values())])
    calls, seconds = np.zeros((2, len(moments)))
    for (began, _), times in zip(spans, each, strict=True):
        own = np.array(
            [(began, 0, 0), *sorted((m.at, n, m.seconds) for n, m in times.marks.items())]
        )
        calls += np.interp(moments, own[:, 0], own[:, 1])
        seconds += np.interp(moments, own[:, 0], own[:, 2]) / at_once
    total, numbers = sum(times.calls for times in each), [1]
    while numbers[-1] < total:
        numbers.append(min(total, numbers[-1] + 1 + numbers[-1] // EVERY_CALL))
    return dataclasses.replace(
        main,
        calls=total,
        marks={
            n: Mark(float(np.interp(n, calls, seconds)), float(np.interp(n, calls, moments)))
            for n in numbers
        },
        units=_units(each),
        events=[],
        burden=main.burden + sum(times.burden for times in workers) / at_once,
        gpu=next(filter(None, (times.gpu for times in each)), None),
        peak_bytes=max(times.peak_bytes or 0 for times in (main, *workers)),
        processes=each,
        at_once=at_once,
    )


def _units(each: list[Times]) -> dict[str, UnitTimes]:
    found: dict[str, UnitTimes] = {}
    for name, unit in sorted((u for t in each for u in t.units.items()), key=lambda u: u[1].began):
        own = found.setdefault(name, UnitTimes(unit.began, unit.first))
        own.calls, own.seconds = own.calls + unit.calls, own.seconds + unit.seconds
        own.slowest = max(own.slowest, unit.slowest)
    return found
