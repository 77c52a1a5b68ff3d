"""Letting a port that was written by hand stand for today's code, once a check has shown it."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from synapshot.errors import RunFailed, UsageError
from synapshot.provenance import fingerprint, origins
from synapshot.provenance.fingerprint import Fingerprint
from synapshot.provenance.ledger import Ledger
from synapshot.provenance.origins import Origin, Port
from synapshot.provenance.reach import Sources
from synapshot.provenance.surveying import Survey

Lines = dict[str, set[int]]  # by file, from the root


def renew(ledger: Ledger, port: Port, lines_run: Callable[[list[Path]], Lines]) -> str:
    """It must have passed all the snapshots that were recorded from today's code. If it is
    unedited, those must also run each branch that changed. Otherwise, returns what they miss."""
    project = ledger.project
    if project.stage or not (old := origins.read(origins.path_of(project, port))):
        return ""
    code, survey = origins.code_digest(project, port), Survey(Sources(project), *port[:2])
    if old.draft and old.port == code:
        return ""  # it knows only the calls that it was drafted from
    fresh: dict[Path, Fingerprint] = {}
    for path, header in origins.snapshots(project, port):
        one = fingerprint.from_json(header.fingerprint)
        if one and not survey.change_since(one, with_constants=True):
            fresh[path] = one
    new = Origin(fingerprint.merged(list(fresh.values())), [], code)
    if new.fingerprints == old.fingerprints or not ledger.has_passed(list(fresh), port):
        return ""
    with contextlib.suppress(RunFailed, UsageError):
        is_behind = old.port == code and not _is_unchanged(survey, old)
        if is_behind and (missed := _unshown(survey, old, new, lines_run(list(fresh)))):
            return missed
        origins.write(project, port, new)
    return ""


def _is_unchanged(survey: Survey, old: Origin) -> bool:
    if any(not survey.change_since(one, with_constants=True) for one in old.fingerprints):
        return True
    project = survey.sources.project
    return origins.whole_digest(project.root, project.path(survey.file)) in old.digests


def _unshown(survey: Survey, old: Origin, new: Origin, run: Lines) -> str:
    """A change that passing these snapshots says nothing of."""
    before = {name: own for one in old.fingerprints for name, own in one.blocks.items()}
    for one in new.fingerprints:
        for (file, key), entry in survey.reach(one.paths, one.starts).code.items():
            blocks, earlier = entry.blocks, before.get(f"{file}:{key}", [])
            if len(blocks) < len(earlier):
                return f"the branch that `{key}` in {file} has lost, which the port may still have"
            for digest, line in blocks:
                if digest not in earlier and line not in run.get(file, ()):
                    place = survey.sources.project.place(survey.sources.project.path(file), line)
                    return f"{place}, which may have changed, and which no snapshot runs"
    return ""
