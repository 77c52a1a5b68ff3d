"""The functions that a draft of an earlier release was made with, from its snapshots' values."""

import contextlib
from collections import defaultdict
from pathlib import Path

from synapshot.calls.given import Given
from synapshot.calls.interceptor import Site
from synapshot.calls.restore import restored
from synapshot.calls.swap import swapping
from synapshot.errors import RunFailed, UsageError
from synapshot.loading.replaying import prepared
from synapshot.processes.workers import Worker
from synapshot.project.layout import LEGACY, Project
from synapshot.provenance import origins
from synapshot.provenance.origins import Port
from synapshot.snapshots import file


def bindings_of(project: Project, port: Port) -> dict[str, set[str]]:
    """What each place held in some snapshot. Nothing, if they cannot be loaded."""
    paths = [path for path, _ in origins.snapshots(project, port)]
    with contextlib.suppress(RunFailed, UsageError), contextlib.closing(Worker(project, {})) as own:
        return own.call(_bindings_in, project, paths)
    return {}


def _bindings_in(project: Project, paths: list[Path]) -> dict[str, set[str]]:
    loader, found = swapping(project, LEGACY)[0].loader, defaultdict(set)
    loader.install()
    for path in paths:
        snapshot = file.read(path, project.root)
        with prepared(loader, snapshot):
            function = loader.names.find_own(snapshot.unit)
            with restored(snapshot, loader.names) as call:
                site = Site(snapshot.unit, function, function)
                fingerprint, _ = Given(loader).fingerprint(site, tuple(call.args), call.kwargs)
        for place, code in fingerprint.bindings:
            found[place].add(code)
    return dict(found)
