"""Importing the way that a recorded program did, without running it."""

import contextlib
import importlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from synapshot.errors import Stale
from synapshot.libraries import modes
from synapshot.loading.loader import Loader, Script
from synapshot.project import notebooks
from synapshot.project.source import module_file
from synapshot.snapshots.model import Snapshot

_READS_ARGUMENTS = re.compile(rb"argv|parse_(known_)?args")


@contextlib.contextmanager
def prepared(loader: Loader, snapshot: Snapshot) -> Iterator[None]:
    """The snapshot's modules are to be imported inside this."""
    project, context = loader.project, snapshot.context
    folders = [*(project.root / path for path in snapshot.paths), project.root]
    own = [*dict.fromkeys(str(folder) for folder in folders if project.owns(folder))]
    moved = sys.path[: len(own)] != own or any(map(project.owns, sys.path[len(own) :]))
    sys.path[:] = [*own, *(entry for entry in sys.path if not project.owns(entry))]
    argv, script = (
        [*context.argv] if context and context.argv else sys.argv,
        _script(loader, snapshot, folders),
    )
    modules = {
        name: source
        for name, source in loader.sources.items()
        if name != loader.names.script and not project.package_of(source[0])
    }
    if (
        (moved and any(str(module_file(n, folders)) != path for n, (path, _) in modules.items()))
        or (script != loader.script and (loader.script or (script and script.name in modules)))
        or (
            argv != sys.argv and any(_READS_ARGUMENTS.search(s) for _, s in loader.sources.values())
        )
    ):
        loader.forget()
    sys.argv, loader.replaying = argv, True
    folder = context.folder if context and os.path.isdir(context.folder) else project.root
    with contextlib.chdir(folder), modes.entered(context.modes if context else {}):
        if script and script != loader.script:
            _load(loader, script)
        yield


def _script(loader: Loader, snapshot: Snapshot, folders: list[Path]) -> Script | None:
    if not snapshot.scripts:
        return None
    project, context, name = loader.project, snapshot.context, snapshot.scripts[0]
    path = project.path(context.program) if context and context.program else None
    path = path if path and path.is_file() else module_file(name, folders)
    if not path or not project.owns(path):
        raise Stale(f"the project has no module `{name}`")
    notebook = notebooks.read(path) if notebooks.is_notebook(path) else None
    return Script(name, str(path), notebook, context.remade if context else ())


def _load(loader: Loader, script: Script) -> None:
    try:
        if script.package:
            importlib.import_module(script.package)
        main = loader.begin(script)
        exec(loader.compile(script.name, script.path, only_definitions=True), vars(main))
    except BaseException:
        loader.forget()
        raise
    loader.imported(script.name, main)
