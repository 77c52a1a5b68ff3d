"""Times and gains across commits, as JSON and as lines for a terminal."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from synapshot.project.layout import LEGACY
from synapshot.project.targets import Target
from synapshot.report.text import indented, table, title
from synapshot.report.units import duration, ratio
from synapshot.timing.history import History, Point
from synapshot.timing.slowdowns import Slowdown

_SUBJECT = 50  # characters


def as_json(history: History, target: Target) -> dict[str, Any]:
    points = history.points
    return {
        "workload": target.name,
        "size": target.size,
        "command": target.argv,
        "as_typed": history.as_typed,
        "commits": [p.commit._asdict() | {"commit": _name(p), "notes": p.notes} for p in points],
        "series": {backend: [_timing(p, backend) for p in points] for backend in history.backends},
        "slowdowns": [
            _slowdown(points, backend, one)
            for backend, own in history.slowdowns().items()
            for one in own
        ],
    }


def lines(found: dict[str, Any]) -> Iterator[str]:
    yield f"\n{title(found)}: whole runs of {' '.join(found['command'])}"
    cells = [["commit", "date"]]
    for backend in found["series"]:
        cells[0] += [backend] if backend == LEGACY else [backend, "gain"]
    cells[0].append("subject")
    for place, commit in enumerate(found["commits"]):
        row = [commit["commit"], commit["date"]]
        for backend, series in found["series"].items():
            timing = series[place] or {}
            row.append(duration(timing.get("seconds")))
            row += [] if backend == LEGACY else [ratio(timing.get("gain"))]
        cells.append([*row, _printable(commit["subject"])[:_SUBJECT]])
    yield indented(table(cells, right=range(2, len(cells[0]) - 1)))
    for commit in found["commits"]:
        yield from (f"  {commit['commit']}: {note}" for note in commit["notes"])
    if not found["as_typed"]:
        yield "  every run was timed inside the harness, and includes loading that"
    yield from (f"slowdown: {one['text']}" for one in found["slowdowns"])
    if found["series"] and not found["slowdowns"]:
        yield "no commit is slower by more than the noise"


def _name(point: Point) -> str:
    return point.commit.commit or "now"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _timing(point: Point, backend: str) -> dict[str, Any] | None:
    if not (runs := point.seconds.get(backend)):
        return None
    legacy = point.seconds[LEGACY]
    gain = median(legacy) / median(runs) if legacy and backend != LEGACY else None
    return {"seconds": median(runs), "repeats": runs, "gain": gain}


def _slowdown(points: list[Point], backend: str, one: Slowdown) -> dict[str, Any]:
    since, at = points[one.since], points[one.at]
    old, new = (duration(median(point.seconds[backend])) for point in (since, at))
    where = f'at {_name(at)}, "{_printable(at.commit.subject)}"'
    if one.is_gradual:
        where = f"little by little, from {_name(since)} to {_name(at)}"
    text = f"{backend} became {ratio(one.ratio)} slower {where}: {old} to {new}"
    return one._asdict() | {"backend": backend, "commit": _name(at), "text": text}
