"""The latest profile and timing of each run, kept so that both commands fill one report."""

import contextlib
import json
from pathlib import Path
from typing import Any

from synapshot.files import write_json
from synapshot.project.layout import Project
from synapshot.snapshots.store import slug

_LAYOUT = 2  # figures that were measured in another way are not shown beside these


def folder(project: Project) -> Path:
    return project.scratch("report")


def save(project: Project, section: str, name: str, data: dict[str, Any]) -> None:
    write_json(folder(project) / section / f"{slug(name, 80)}.json", data | {"layout": _LAYOUT})


def load(project: Project, section: str) -> list[dict[str, Any]]:
    found = []
    for path in sorted((folder(project) / section).glob("*.json")):
        with contextlib.suppress(ValueError):  # only a cache: the next run writes it again
            if (data := json.loads(path.read_bytes())).get("layout") == _LAYOUT:
                found.append(data)
    return found
