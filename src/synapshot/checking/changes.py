"""What has changed in the trusted code since a snapshot was recorded."""

import functools
import shlex
from typing import NamedTuple

from synapshot.project.layout import Project
from synapshot.provenance import fingerprint, origins
from synapshot.provenance.reach import Sources
from synapshot.provenance.surveying import Survey
from synapshot.snapshots.model import Snapshot


class Change(NamedTuple):
    what: str = ""  # as in "`step` in model.py has changed"
    is_reached: bool = False  # whether it is known to be in code that the call can reach
    may_be_constant: bool = False


def since(project: Project, snapshot: Snapshot, edited: tuple[str, ...]) -> Change:
    """`edited` are the places of constants that importing now gives other values."""
    if not (context := snapshot.context):
        return Change()
    if known := fingerprint.from_json(context.fingerprint):
        survey = _survey(project, snapshot.unit, context.file)
        if what := survey.change_since(known, with_constants=False):
            return Change(what, True)
        if what := survey.change_since(known, with_constants=True):
            return Change(what, True, True)
    if edited:
        return Change(f"{edited[0]} has changed", True, True)
    if context.code not in ("", code_digest(project, context.file)):
        return Change(f"{context.file}, or a file that it imports, has changed", False, True)
    return Change()


def advice(unit: str) -> str:
    return f"if that is meant, review it with: synapshot accept --unit {shlex.quote(unit)}"


_digest = functools.cache(origins.whole_digest)
_surveys: dict[tuple[object, ...], Survey] = {}


def code_digest(project: Project, file: str) -> str:
    return _digest(project.root, project.path(file))


def _survey(project: Project, unit: str, file: str) -> Survey:
    if (key := (project.root, unit, file)) not in _surveys:
        _surveys[key] = Survey(Sources(project), unit, file)
    return _surveys[key]
