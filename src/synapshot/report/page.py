"""The HTML report: one file that works offline."""

import contextlib
import importlib.util
from pathlib import Path
from typing import Any

import jinja2

from synapshot.checking.verdicts import PASSING
from synapshot.errors import UsageError
from synapshot.files import write_atomically
from synapshot.project.layout import LEGACY, Project
from synapshot.report import checks, saved, summary, text, units, workloads
from synapshot.report.stamps import Stamper
from synapshot.snapshots import store

Rows = list[dict[str, Any]]
_MOST_FIGURES = 12


def write(project: Project) -> Path:
    """From the results that are saved. Each says if what it was measured on has changed since."""
    stamper = Stamper(project)
    profiles, timings, cases = (_load(stamper, name) for name in ("profiles", "timings", "checks"))
    shadows = [run for run in _load(stamper, "shadows") if run["figures"]]
    histories = _load(stamper, "histories")
    has_run = (saved.folder(project) / "checks").exists()
    if not (profiles or timings or shadows or histories or has_run):
        raise UsageError("there is no report yet. Run `synapshot profile` or `check` first.")
    backends = {LEGACY, *project.backends()}
    cases = [c for c in cases if c["backend"] in backends and project.path(c["snapshot"]).exists()]
    rows = [
        row | {"machine": run["machine"], "outdated": run["outdated"]}
        for run in timings
        for row in run["rows"]
    ]
    order = list(project.settings.workloads)
    names = sorted(
        {entry["workload"] for entry in profiles + rows},
        key=lambda name: (order.index(name) if name in order else -1, name),
    )
    judged = _judged(cases, rows, shadows)
    drawn = {
        "workloads": [workloads.section(name, profiles, rows) for name in names],
        "histories": histories,
        "distributions": _distributions(judged),
        "figures": [entry for entry in judged if entry.get("figures")][:_MOST_FIGURES],
    }
    html = (
        templates()
        .get_template("report.html")
        .render(
            project=project.root.name,
            check=_summary(stamper, cases),
            plotly=_plotly() if any(drawn.values()) else "",
            **drawn,
        )
    )
    path = saved.folder(project) / "index.html"
    write_atomically(path, html.encode(errors="replace"), durable=False)
    return path


def refresh(project: Project) -> None:
    """After snapshots have changed."""
    if (saved.folder(project) / "index.html").exists():
        with contextlib.suppress(UsageError):
            write(project)


def link(path: Path, what: str = "report") -> str:
    return f"{what}: {path}  (open it with `synapshot view`)"


def drawings(entries: Rows) -> str:
    """What the page shows of these cases that a terminal cannot."""
    kinds = {"figures": "figures", "statistics": "distributions"}
    return " and ".join(kind for key, kind in kinds.items() if any(e[key] for e in entries))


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


def _load(stamper: Stamper, section: str) -> Rows:
    entries = saved.load(stamper.project, section)
    return [entry | {"outdated": stamper.change_since(entry.get("stamp"))} for entry in entries]


def _plotly() -> str:
    """Importing the package would take longer than writing the page."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _summary(stamper: Stamper, cases: Rows) -> summary.Summary | None:
    project = stamper.project
    checked = {case["snapshot"] for case in cases}
    waiting = [path for path in store.everything(project) if project.shown(path) not in checked]
    if not cases and not waiting:
        return None
    coverage = _load(stamper, "coverage")
    for reach in coverage:
        if len(store.cases(project.snapshots, reach["unit"])) != reach["snapshots"]:
            reach["outdated"] = "its snapshots have changed"
    names = {case["unit"] for case in cases}
    remarks = list(checks.caveats(project, sorted({case["backend"] for case in cases})))
    overview = next(iter(_load(stamper, "overview")), None)
    problem = None
    if overview and not overview["outdated"]:
        remarks, problem = overview["remarks"] + remarks, overview["problem"]
    else:
        since = f" since {overview['outdated']}" if overview else ""
        remarks.insert(0, f"there has been no check of everything{since}")
    if waiting:
        count = units.counted(len(waiting), "snapshot")
        remarks.insert(0, f"not checked yet: {count}, such as {project.shown(waiting[0])}")
    reached = [reach for reach in coverage if reach["unit"] in names]
    return summary.of(cases, reached, remarks, problem, [case["stamp"] for case in cases])


def _judged(cases: Rows, rows: Rows, shadows: Rows) -> Rows:
    """Every judgement, of any command. Failures come first."""
    found: Rows = [
        case | {"title": case["unit"], "about": f"case {case['case']}"} for case in cases
    ]
    found += [row | {"title": row["workload"], "about": "a timed run"} for row in rows]
    found += [run | {"about": "a shadow run"} for run in shadows]
    for entry in found:
        entry["runner"] = text.runner(entry["backend"], entry.get("ranks"))
    return sorted(found, key=lambda entry: (entry["verdict"] in PASSING, entry["title"]))


def _distributions(judged: Rows) -> Rows:
    """With the statistics to draw."""
    found = [entry for entry in judged if entry.get("statistics")]
    for entry in found:
        evidence = entry["statistics"]
        nearest = [evidence["nearest"]] if evidence["nearest"] else []
        entry["drawn"] = evidence["differences"][:3] or [*evidence["means"][:2], *nearest]
    return found
