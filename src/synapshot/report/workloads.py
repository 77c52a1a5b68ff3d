"""The profiles and timings of one workload, arranged for the report."""

from typing import Any

from synapshot.profiling import differential
from synapshot.project.layout import LEGACY
from synapshot.report import scaling, text

Rows = list[dict[str, Any]]


def section(name: str, profiles: Rows, rows: Rows) -> dict[str, Any]:
    def order(entry: dict[str, Any]) -> tuple[Any, ...]:
        return entry["size"] or 0, entry["command"], entry["backend"] != LEGACY, entry["backend"]

    profiles = sorted((p for p in profiles if p["workload"] == name), key=order)
    rows = sorted((row for row in rows if row["workload"] == name), key=order)
    for row in rows:
        row["runner"] = text.runner(row["backend"], row.get("ranks"))
        moved = row["input_bytes"]  # all that is known: the inputs were read at least once
        capacity = (row["seconds"] or 0) * row["machine"]["bandwidth_bytes_per_second"]
        row["bandwidth"] = moved / capacity if capacity and moved else None
    by_backend = {b: [r for r in rows if r["runner"] == b] for b in (r["runner"] for r in rows)}
    return {
        "name": name,
        "rows": rows,
        "runs": (runs := _runs(profiles, rows)),
        "headline": _headline(runs, rows),
        "machines": list({repr(r["machine"]["versions"]): r["machine"] for r in rows}.values()),
        "series": [
            {
                "backend": backend,
                "exponent": scaling.growth_exponent(own),
                "wins": "-" if backend == LEGACY else scaling.crossover(own),
                "points": [
                    [row["size"], scaling.per_step(row), row["spread"]]
                    for row in own
                    if row["seconds"] and row["size"]
                ],
            }
            for backend, own in by_backend.items()
        ],
    }


def _runs(profiles: Rows, rows: Rows) -> list[Rows]:
    """The profiles of each command, with the timings of that very command. The headline's lead."""
    runs: dict[tuple[str, ...], Rows] = {}
    for profile in profiles:
        key = profile["command"], profile["backend"]
        timed = (row for row in rows if (row["command"], row["backend"]) == key)
        profile["timing"] = max(timed, key=lambda row: row["speedup"] or 0, default=None)
        runs.setdefault(tuple(profile["command"]), []).append(profile)
    for own in runs.values():
        legacy = next((p for p in own if p["backend"] == LEGACY), None)
        for profile in own:
            if legacy and profile is not legacy and not profile["simulated"]:
                profile["since_legacy"] = differential.tree(legacy["flame"], profile["flame"])
                profile["either_outdated"] = legacy["outdated"] or profile["outdated"]
    gains = {tuple(row["command"]) for row in _verified(rows)}
    order = sorted(runs, key=lambda command: (command not in gains, -len(runs[command])))
    return [runs[command] for command in order]


def _verified(rows: Rows) -> Rows:
    return [row for row in rows if row["backend"] != LEGACY and row["speedup"]]


def _headline(runs: list[Rows], rows: Rows) -> dict[str, Any]:
    """All from one command, which is the one in the first pictures, if it has been timed."""
    pictured, ports = runs[0] if runs else [], _verified(rows)
    same = [row for row in ports if pictured and row["command"] == pictured[0]["command"]]
    best = max(same or ports, key=lambda row: (row["size"] or 0, row["speedup"]), default=None)
    after = [profile for profile in pictured if best and profile["backend"] == best["backend"]]
    return {
        "best": best,
        "elsewhere": bool(pictured and ports and not same),
        "before": pictured[0] if pictured else None,
        "after": next(iter(after + pictured), None),
    }
