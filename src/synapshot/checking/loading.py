"""Getting a worker ready for a snapshot: its modules, its globals and its ports."""

import contextlib
import os
from pathlib import Path

from synapshot.calls.restore import with_globals
from synapshot.calls.swap import Swap, swapping
from synapshot.checking import constants
from synapshot.errors import Skipped, Stale, UsageError
from synapshot.libraries import cuda, traffic
from synapshot.loading.loader import Function
from synapshot.loading.replaying import prepared
from synapshot.project.layout import LEGACY, Project
from synapshot.snapshots import file, store
from synapshot.snapshots.model import Snapshot

_current: Swap | None = None
_run: tuple[object, ...] = ()  # the recorded run that the worker is set up for
_globals: contextlib.ExitStack | None = None


def swap_for(project: Project, backend: str) -> Swap:
    global _current
    if _current is None or (_current.loader.project, _current.backend) != (project, backend):
        _, _current = swapping(project, backend)
        _current.loader.install()
    os.chdir(project.root)
    return _current


def load_unit(snapshot: Snapshot, swap: Swap, path: Path | None = None) -> Function:
    """The unit with the backend's ports swapped in, and their modules imported.

    `path` is the snapshot's, if it is a stored one.
    """
    traffic.prepare()
    limited = {limit.name for limit in snapshot.limits}
    swap.loader.expect_limits(limited)
    with prepared(swap.loader, snapshot):
        function: Function = swap.loader.names.find_own(snapshot.unit)
        constants.remember(snapshot, swap.loader)
    if swap.backend != LEGACY:
        _enter_run(snapshot, swap, path)
    if swap.wants(snapshot.unit):
        try:
            swap.port(snapshot.unit)
        except Stale as error:
            raise ImportError(str(error)) from None
        if not limited <= swap.loader.shortened_drafts:
            raise Skipped(
                f"it holds only {snapshot.limits[0]}, and this port cannot be stopped there. "
                "Record a short run for it."
            )
    limit = swap.loader.project.backend(swap.backend).max_simulated_bytes
    if cuda.simulating() and snapshot.before.nbytes > limit:
        raise Skipped(
            f"too large to simulate: {snapshot.before.nbytes:,} bytes of input, "
            f"and `max_simulated_bytes` is {limit:,}"
        )
    return function


def _enter_run(snapshot: Snapshot, swap: Swap, path: Path | None) -> None:
    """In a real run, ports are imported at the first call, with the globals as they then stand."""
    global _run, _globals
    loader, project = swap.loader, swap.loader.project
    name = store.run_and_call(path)[0] if path else ""
    folder = path.parent if path and not path.is_relative_to(project.snapshots) else None
    if _run == (run := (id(swap), loader.generation, folder or name)):
        return
    _run, firsts = run, [snapshot]
    if path and not folder:
        paths = sorted(project.snapshots.glob(f"*/{name}-*{store.SUFFIX}"), key=store.run_and_call)
        earliest = {p.parent: p for p in reversed(paths) if store.run_and_call(p)[0] == name}
        found = store.headers(project, sorted(earliest.values()))
        firsts = [file.read(p, project.root) for p, header in found if header.has_globals]
        firsts = [first for first in firsts if first.scripts in ([], snapshot.scripts)]
    firsts = [first for first in firsts if any(r.startswith("global:") for r in first.before.roots)]
    if firsts or _globals:
        swap.forget_ports()
    if _globals:
        _globals.close()
    _globals = contextlib.ExitStack() if firsts else None
    for first in firsts:
        with contextlib.suppress(Stale, UsageError):  # it fails in its own case
            constants.remember(first, loader)
            assert _globals
            _globals.enter_context(
                with_globals(constants.with_edits(first, loader)[0], loader.names)
            )
