"""Values through a snapshot file and the comparison, without a process."""

import tempfile
from pathlib import Path

from synapshot.comparing.differences import verdict_of
from synapshot.comparing.outcomes import compare_frozen
from synapshot.comparing.tolerance import Tolerance
from synapshot.project.layout import Project
from synapshot.project.names import Names
from synapshot.snapshots import file
from synapshot.snapshots.freeze import freeze
from synapshot.snapshots.model import Outcome, Snapshot
from synapshot.snapshots.thaw import thaw

NOWHERE = Path("/no project")
NAMES = Names(Project(NOWHERE))


def as_bytes(value):
    outcome = Outcome(freeze({"result": value}, NAMES), None, {}, False)
    return file.to_bytes(Snapshot("m:f", [], [], [], freeze({}, NAMES), {}, outcome), NOWHERE)


def stored(value):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.snapshot")).write_bytes(as_bytes(value))
        return file.read(path, NOWHERE).outcome.after


def rebuilt(value):
    return thaw(stored(value), NAMES)["result"]


def compare(expected, actual, declared=None):
    found = compare_frozen(stored(expected), freeze({"result": actual}, NAMES), Tolerance(declared))
    return verdict_of(found), " ".join(f"{d.where}: {d.problem}" for d in found)
