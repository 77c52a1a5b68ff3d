"""What `accept` shows before it asks, and what it says afterwards."""

import shlex
from collections.abc import Iterator

from synapshot.checking.outdated import PortState
from synapshot.comparing.side_by_side import Row
from synapshot.recording.accepting import Proposal
from synapshot.report.text import indented
from synapshot.report.units import counted

_WIDEST = 32  # characters of a value. Longer ones go one above the other.


def proposed(proposal: Proposal) -> Iterator[str]:
    yield f"{proposal.unit}  {_extent(proposal)}"
    if proposal.changed:
        yield f"  {proposal.changed}"
    elif not proposal.refused and not proposal.misfit:
        yield "  no change was found in its code: look at its data and at the libraries' versions"
    if proposal.misfit:
        yield f"  the stored inputs no longer fit: {proposal.misfit}"
    if proposal.refused:
        yield indented(proposal.refused)
    rows: list[Row] = []
    for case, own in proposal.rows.items():
        margin = "  " if case else ""
        rows += [Row(case if own else f"{case} gives the same")] * bool(case)
        rows += [row._replace(where=margin + row.where) for row in own]
    yield from map(indented, _columns(rows))
    if proposal.pinned:
        yield from (f"  not checked: {what}" for what in proposal.pinned.unchecked)
    yield ""


def question(proposals: list[Proposal]) -> str:
    calls = sum(len(one.old) for one in proposals if not one.pinned)
    results = sum(one.pinned is not None for one in proposals)
    parts = [counted(calls, "snapshot")] * bool(calls)
    return " and ".join(parts + [counted(results, "pinned result")] * bool(results))


def port(state: PortState, is_renewed: bool, target: str) -> str:
    """`is_renewed` says whether the unit has snapshots of today's code."""
    unit, backend = shlex.quote(state.port.unit), shlex.quote(state.port.backend)
    name = f"{state.file}, the port of {state.port.unit} on {state.port.backend}"
    if not state.has_failed and not state.change:
        return f"{'up to date' if state.was_checked else 'not checked here'}: {name}"
    if state.is_draft:
        advice = f"Draft it again: synapshot port --backend {backend} {target}"
    elif state.has_failed:
        advice = f"Edit it to match, and then: synapshot check --unit {unit}"
    elif is_renewed:
        advice = f"See why: synapshot check --unit {unit}"
    else:
        advice = f"To vouch for it: synapshot record --update --unit {unit}, and then check"
    why = "It fails the snapshots" if state.has_failed else "`run` uses the original meanwhile"
    return f"stale: {name}\n  {why}. {advice}"


def _extent(proposal: Proposal) -> str:
    if proposal.refused:
        return "cannot be renewed"
    if proposal.pinned:
        return "has moved"
    if proposal.target:
        return f"is recorded again, from {shlex.join(proposal.target.argv)}"
    return f"{len(proposal.old)} of {counted(proposal.total, 'snapshot')} changed"


def _columns(rows: list[Row]) -> Iterator[str]:
    short = [row for row in rows if row.sides and max(map(len, row.sides)) <= _WIDEST]
    left = max((len(row.where) for row in short), default=0)
    middle = max((len(row.sides[0]) for row in short if row.sides), default=0)
    if short:
        yield f"{'':{left}}  {'old':{max(middle, 3)}}  new"
    for row in rows:
        if row.sides and row in short:
            yield f"{row.where:{left}}  {row.sides[0]:{max(middle, 3)}}  {row.sides[1]}"
            continue
        yield row.where
        if row.sides:
            margin = " " * (len(row.where) - len(row.where.lstrip()) + 2)
            yield from (f"{margin}- {row.sides[0]}", f"{margin}+ {row.sides[1]}")
