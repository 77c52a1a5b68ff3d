"""What pytest says after the cases. It works from their reports, which is all that xdist sends."""

import json
import os
from pathlib import Path
from typing import Any

from synapshot.checking import unchecked, vacuity
from synapshot.checking.runner import Checker
from synapshot.checking.verdicts import CONSISTENT
from synapshot.cli import gpu
from synapshot.devices import driver
from synapshot.project.finding import find_project
from synapshot.project.layout import LEGACY, Project
from synapshot.report import checks, page, saved, summary
from synapshot.report.stamps import Stamper
from synapshot.report.summary import Entry
from synapshot.snapshots import store


def of(cases: list[dict[str, Any]], began: int) -> tuple[list[str], bool]:
    """The lines to print, and whether `check` would fail on these results for want of others."""
    lines, has_failed = list[str](), False
    for root in sorted({case["synapshot_root"] for case in cases}):
        entries = [json.loads(c["synapshot"]) for c in cases if c["synapshot_root"] == root]
        own, problem = _of_project(Stamper(find_project(Path(root)), began), entries)
        lines += [*own, problem] if problem else own
        has_failed |= bool(problem)
    return lines, has_failed


def _of_project(stamper: Stamper, entries: list[Entry]) -> tuple[list[str], str | None]:
    project = stamper.project
    backends = [LEGACY, *project.backends()]
    is_whole = _is_whole(project, backends, entries)
    outcomes = [vacuity.Outcome(*(e[key] for key in vacuity.Outcome._fields)) for e in entries]
    needs_gpu = os.getenv(gpu.VARIABLE, "").strip().lower() in ("1", "true", "t", "yes", "y", "on")
    problem = vacuity.problem(outcomes, backends if is_whole else [], [], needs_gpu)
    if needs_gpu and not driver.has_gpu():
        problem = gpu.MISSING
    gaps = list(unchecked.gaps(project, backends))
    if is_whole:
        saved.keep_overview(stamper, gaps, problem)
    lines = [*summary.unchecked(entries), *(summary.unmoved(entries) if is_whole else ())]
    for entry in entries:
        if entry["verdict"] == CONSISTENT and entry["statistics"]:
            lines.append(f"{entry['unit']} on {entry['backend']} is consistent: {entry['detail']}")
    lines += [*checks.gaps(gaps, in_full=False), *checks.caveats(project, backends)]
    report = page.write(project)
    if drawings := page.drawings(entries):
        lines.append(page.link(report, drawings))
    return lines, problem


def _is_whole(project: Project, backends: list[str], entries: list[Entry]) -> bool:
    """Whether every case has run, as in `check`."""
    ran, paths = {(e["snapshot"], e["backend"]) for e in entries}, store.everything(project)
    if any((project.shown(path), LEGACY) not in ran for path in paths):
        return False
    cases = Checker(project).cases(paths, backends)
    return all((project.shown(case.path), case.backend) in ran for case in cases)
