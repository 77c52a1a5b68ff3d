"""What `port` made of each unit, as lines for a terminal."""

from collections.abc import Iterator
from typing import Any

from synapshot.drafting.outcome import Outcome
from synapshot.project.layout import place
from synapshot.report import text
from synapshot.report.units import duration, ratio


def lines(outcomes: list[Outcome], rows: list[dict[str, Any]], command: str) -> Iterator[str]:
    for outcome in outcomes:
        is_kept = outcome.status == "kept"
        yield f"{outcome.unit}  " + (f"ported in {outcome.port}" if is_kept else outcome.status)
        yield from map(text.indented, _details(outcome))
    if rows:
        yield from text.timings(rows)
        row = rows[-1]
        is_slower = row["whole_run_speedup"] < 1
        yield (
            f"\nVerified, and {'at least ' * row['lower_bound']}{ratio(row['speedup'])} faster in "
            f"the ported code. The whole run takes {duration(row['run_seconds'])}, against "
            f"{duration(rows[0]['run_seconds'])} ({ratio(row['whole_run_speedup'])})."
            + " It is too short to pay for loading Numba."
            * is_slower
        )
    if rows or any(outcome.status == "has a port" for outcome in outcomes):
        yield f"Next: {command}"


def _details(outcome: Outcome) -> Iterator[str]:
    if outcome.file:
        yield f"at {place(outcome.file, outcome.cell, outcome.line)}: {outcome.source}"
    if outcome.detail:
        yield outcome.detail
    yield from outcome.notes
