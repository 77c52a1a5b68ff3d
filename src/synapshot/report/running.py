"""What `run` says of its drafts when the program has ended, and its record for `--json`."""

import dataclasses
import sys
import time
from collections.abc import Iterator
from typing import Any

from synapshot.calls.current import CurrentPorts
from synapshot.drafting.live.pilot import Pilot
from synapshot.drafting.live.uses import Use

_MOST_REFUSALS, _MOST_NAMES = 2, 3
_LONG = 5  # seconds in Python, after which it is worth saying that nothing can be drafted


def uses(pilot: Pilot) -> list[Use]:
    """Of all the program's processes."""
    own = pilot.drafter.uses if pilot.drafter else []
    merged: dict[str, Use] = {}
    for use in (*own, *(use for report in pilot.reports for use in report)):
        if earlier := merged.get(use.folder):
            earlier.taken = [a + b for a, b in zip(earlier.taken, use.taken, strict=True)]
            earlier.is_new |= use.is_new
        else:
            merged[use.folder] = dataclasses.replace(use)
    return list(merged.values())


def lines(pilot: Pilot) -> Iterator[str]:
    found = uses(pilot)
    kept = [use for use in found if use.status == "kept"]
    yield from (f"synapshot: {_of_draft(use)}" for use in kept)
    for use in [use for use in found if use not in kept][: 0 if kept else _MOST_REFUSALS]:
        yield f"synapshot: {use.place} stays in Python: {use.detail}"
    if pilot.fault:
        yield f"synapshot: drafting was given up, for a fault of synapshot: {pilot.fault}"
    elif pilot.drafter and pilot.drafter.objection and time.monotonic() - pilot.began > _LONG:
        yield f"synapshot: nothing{' more' * bool(kept)} was drafted: {pilot.drafter.objection}"


def _of_draft(use: Use) -> str:
    by_kernels, by_python = use.taken
    if not by_kernels + by_python:
        return f"{use.place} has a draft for the next run"
    if by_python > by_kernels:
        return f"{use.place} has a draft, but Python took most of its turns"
    how = (
        f"went over to a new draft after {use.after_seconds:.1f} s"
        if use.is_new
        else "ran on its draft"
    )
    gain = f"{use.gain:.1f}" if use.gain < 10 else f"{use.gain:,.0f}"
    verified = f"the same bits on {use.compared:,} {use.unit}, {gain}x as fast"
    if use.unchecked:
        names = ", ".join(f"`{name}`" for name in use.unchecked[:_MOST_NAMES])
        names += " and more" * (len(use.unchecked) > _MOST_NAMES)
        verified += f". Not checked, since Python does not repeat it: {names}"
    return f"{use.place} {how}: {verified}"


def record(
    ports: CurrentPorts, pilot: Pilot | None, argv: list[str], caveats: list[str], seconds: float
) -> dict[str, Any]:
    from synapshot.timing.versions import versions

    return {
        "command": argv,
        "seconds": seconds,
        "ports": [_port(ports, unit) for unit in sorted({*ports.calls, *ports.fallbacks})],
        "drafts": [_draft(use) for use in (uses(pilot) if pilot else ())],
        "caveats": caveats,
        "versions": versions(),
        "system": sys.platform,
    }


def _port(ports: CurrentPorts, unit: str) -> dict[str, Any]:
    from synapshot.provenance.ledger import Ledger
    from synapshot.provenance.origins import Port

    port = Port(unit, ports.loader.file_of(unit) or "", ports.backend)
    verdict = Ledger(ports.loader.project).verdict(port)
    return {
        "unit": unit,
        "backend": ports.backend,
        "calls": ports.calls[unit],
        "fell_back": unit in ports.fallbacks,
        "verdict": verdict,
        "keeps_bits": verdict == "identical" if verdict != "unchecked" else None,
    }


def _draft(use: Use) -> dict[str, Any]:
    is_kept = use.status == "kept"
    return {
        "place": use.place,
        "status": use.status,
        "detail": use.detail,
        "is_new": use.is_new,
        "verdict": "identical" if is_kept else None,
        "keeps_bits": True if is_kept else None,
        "verified_on": {use.unit: use.compared} if is_kept else None,
        "unchecked": use.unchecked,
        "speedup": use.gain or None,
        "after_seconds": use.after_seconds if is_kept else None,
        "turns_by_kernels": use.taken[0],
        "turns_by_python": use.taken[1],
    }
