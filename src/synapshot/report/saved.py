"""The latest result of each case, profile and timing, kept so that all commands fill one report."""

import contextlib
import dataclasses
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from synapshot.checking.reach import Reach
from synapshot.checking.runner import Case, Result
from synapshot.checking.unchecked import Gap
from synapshot.files import write_atomically
from synapshot.project.layout import LEGACY, Project
from synapshot.report import checks
from synapshot.report.stamps import Stamp, Stamper
from synapshot.report.summary import Entry
from synapshot.snapshots import store

_LAYOUT = 2  # figures that were measured in another way are not shown beside these


def folder(project: Project) -> Path:
    return project.scratch("report")


def save(project: Project, section: str, name: str, data: Entry, stamp: Stamp) -> None:
    text = json.dumps(data | {"layout": _LAYOUT, "stamp": stamp}, allow_nan=False)
    path = folder(project) / section / f"{store.slug(name, 80)}.json"
    write_atomically(path, text.encode(), durable=False)


def load(project: Project, section: str) -> list[Entry]:
    found = []
    for path in sorted((folder(project) / section).glob("*.json")):
        # Only a cache: the next run writes it again.
        with contextlib.suppress(ValueError, OSError):
            if (data := json.loads(path.read_bytes())).get("layout") == _LAYOUT:
                found.append(data)
    return found


def keep_result(stamper: Stamper, case: Case, result: Result) -> Entry:
    snapshot = stamper.project.shown(case.path)
    entry: dict[str, Any] = dataclasses.asdict(result) | {"snapshot": snapshot}
    entry["failure"] = checks.failure(result) if result.failed else ""
    claim = result.statistics and result.statistics.coarsest
    entry["level"] = (claim and claim.level) or 0
    name = f"{snapshot} {case.backend} {case.ranks}"
    save(stamper.project, "checks", name, entry, stamper.of_case(case))
    return entry


def keep_coverage(stamper: Stamper, found: list[Reach], ran: Iterable[Case]) -> None:
    """Of the units whose snapshots have all been replayed."""
    project, cases = stamper.project, {case.path: case for case in ran if case.backend == LEGACY}
    for reach in found:
        paths = store.cases(project.snapshots, reach.unit)
        if paths and all(path in cases for path in paths):
            stamp = stamper.of([project.path(reach.file), *paths])
            data = dataclasses.asdict(reach) | {"snapshots": len(paths)}
            save(project, "coverage", f"{reach.unit} {reach.file}", data, stamp)


def keep_overview(stamper: Stamper, gaps: list[Gap], problem: str | None) -> None:
    """After a check of everything, whose results are then the only ones."""
    project = stamper.project
    for section in ("checks", "coverage"):
        for path in (folder(project) / section).glob("*.json"):
            with contextlib.suppress(OSError):
                if path.stat().st_mtime_ns < stamper.began - 10**7:  # files have a coarser clock
                    path.unlink()
    remarks = list(checks.gaps(gaps, in_full=False))
    stamp = stamper.of([project.refactored, *store.everything(project)])
    save(project, "overview", "all", {"remarks": remarks, "problem": problem}, stamp)
