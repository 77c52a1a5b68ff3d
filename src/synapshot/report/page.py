"""The HTML report: one file that works offline."""

from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from synapshot.checking.verdicts import PASSING
from synapshot.errors import UsageError
from synapshot.files import write_atomically
from synapshot.project.layout import LEGACY, Project
from synapshot.report import results, scaling, text, units

Rows = list[dict[str, Any]]


def write(project: Project) -> Path:
    profiles, timings = (results.load(project, section) for section in ("profiles", "timings"))
    cases = results.load(project, "distributions")
    if not profiles and not timings and not cases:
        raise UsageError("there is no report yet. Run `synapshot profile` first.")
    rows = [row | {"machine": run["machine"]} for run in timings for row in run["rows"]]
    order = list(project.settings.workloads)
    names = sorted(
        {entry["workload"] for entry in profiles + rows},
        key=lambda name: (order.index(name) if name in order else -1, name),
    )
    html = (
        templates()
        .get_template("report.html")
        .render(
            project=project.root.name,
            workloads=[_workload(name, profiles, rows) for name in names],
            distributions=_distributions(cases, rows),
            plotly=get_plotlyjs(),
        )
    )
    path = results.folder(project) / "index.html"
    write_atomically(path, html.encode(errors="replace"), durable=False)
    return path


def templates() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader("synapshot.report"), autoescape=True, trim_blocks=True
    )
    found.filters.update(
        duration=units.duration,
        ratio=units.ratio,
        size=units.size,
        traffic=text.traffic,
        loop=text.loop,
        place=text.place_of,
        payback=text.payback,
        caveat=text.caveat,
        percent=lambda share: "-" if share is None else f"{share:.{int(share < 0.0995)}%}",
        count=lambda number: "-" if number is None else f"{number:,}",
    )
    return found


def _distributions(cases: Rows, rows: Rows) -> Rows:
    """Each judgement by distribution, with the statistics to draw. Failures come first."""
    found: Rows = [
        case | {"title": case["unit"], "about": f"case {case['case']}"} for case in cases
    ]
    found += [
        row | {"title": row["workload"], "about": "a timed call"}
        for row in rows
        if row.get("statistics")
    ]
    for entry in found:
        evidence = entry["statistics"]
        entry["runner"] = text.runner(entry["backend"], entry.get("ranks"))
        entry["drawn"] = evidence["differences"][:3] or [
            *evidence["means"][:2],
            *filter(None, [evidence["nearest"]]),
        ]
    return sorted(found, key=lambda entry: (entry["verdict"] in PASSING, entry["title"]))


def _workload(name: str, profiles: Rows, rows: Rows) -> dict[str, Any]:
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
