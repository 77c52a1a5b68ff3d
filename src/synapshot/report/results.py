"""The latest profile and timing of each run, kept so that both commands fill one report."""

import contextlib
import dataclasses
import json
from pathlib import Path
from typing import Any

from synapshot.checking.runner import Result
from synapshot.files import write_json
from synapshot.project.layout import Project
from synapshot.snapshots.store import slug

_LAYOUT = 2  # figures that were measured in another way are not shown beside these


def folder(project: Project) -> Path:
    return project.scratch("report")


def save(project: Project, section: str, name: str, data: dict[str, Any]) -> None:
    write_json(_path(project, section, name), data | {"layout": _LAYOUT})


def keep_distributions(project: Project, result: Result) -> None:
    """The case's latest, which replace whatever it had."""
    name = f"{result.unit} {result.case} {result.backend} {result.ranks}"
    if result.statistics:
        save(project, "distributions", name, dataclasses.asdict(result))
    else:
        _path(project, "distributions", name).unlink(missing_ok=True)


def _path(project: Project, section: str, name: str) -> Path:
    return folder(project) / section / f"{slug(name, 80)}.json"


def load(project: Project, section: str) -> list[dict[str, Any]]:
    found = []
    for path in sorted((folder(project) / section).glob("*.json")):
        with contextlib.suppress(ValueError):  # only a cache: the next run writes it again
            if (data := json.loads(path.read_bytes())).get("layout") == _LAYOUT:
                found.append(data)
    return found
