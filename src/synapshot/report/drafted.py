"""What `port` made of each unit, as lines for a terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from synapshot.drafting.outcome import Outcome
from synapshot.project.layout import place
from synapshot.project.limits import Limit
from synapshot.report import text
from synapshot.report.units import duration, ratio


def lines(
    outcomes: list[Outcome], rows: list[dict[str, Any]], limits: Sequence[Limit], command: str
) -> Iterator[str]:
    for outcome in outcomes:
        is_kept = outcome.status == "kept"
        yield f"{outcome.unit}  " + (f"ported in {outcome.port}" if is_kept else outcome.status)
        yield from map(text.indented, _details(outcome))
    if rows:
        yield from text.timings(rows)
        yield from (
            _of_shortened_run(rows[-1], limits) if limits else _of_whole_run(rows[0], rows[-1])
        )
    if rows or any(outcome.status == "has a port" for outcome in outcomes):
        yield f"Next: {command}"


def _gain(row: dict[str, Any]) -> str:
    return f"{'at least ' * row['lower_bound']}{ratio(row['speedup'])} faster in the ported code"


def _of_whole_run(legacy: dict[str, Any], row: dict[str, Any]) -> Iterator[str]:
    is_slower = row["whole_run_speedup"] < 1
    yield (
        f"\nVerified, and {_gain(row)}. The whole run takes {duration(row['run_seconds'])}, "
        f"against {duration(legacy['run_seconds'])} ({ratio(row['whole_run_speedup'])})."
        + " It is too short to pay for loading Numba."
        * is_slower
    )


def _of_shortened_run(row: dict[str, Any], limits: Sequence[Limit]) -> Iterator[str]:
    yield f"\nVerified on a shortened run, and {_gain(row)}. That run took only:"
    yield from (text.indented(str(limit)) for limit in limits)
    yield "The table is of that run. The full run was neither compared nor timed."


def _details(outcome: Outcome) -> Iterator[str]:
    if outcome.file:
        yield f"at {place(outcome.file, outcome.cell, outcome.line)}: {outcome.source}"
    if outcome.detail:
        yield outcome.detail
    yield from outcome.notes
