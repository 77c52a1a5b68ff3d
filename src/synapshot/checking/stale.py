"""Finding the snapshots whose code is gone."""

import contextlib
from pathlib import Path

from synapshot.calls.capture import restored
from synapshot.checking import replay
from synapshot.checking.runner import Checker
from synapshot.errors import Stale
from synapshot.project.layout import LEGACY, Project
from synapshot.snapshots import file, store


def stale_files(project: Project) -> list[Path]:
    with contextlib.closing(Checker(project)) as checker:
        worker = checker.worker(LEGACY)
        return [p for p in store.files(project.snapshots) if worker.call(_is_stale, project, p)]


def _is_stale(project: Project, path: Path) -> bool:
    swap = replay.swap_for(project, LEGACY)
    try:
        snapshot = file.read(path)
        replay.load_unit(snapshot, swap)
        with restored(snapshot, swap.loader.names):
            return False
    except Stale:
        return True
    except (Exception, SystemExit):  # damage, or code that fails to import, is no reason to delete
        return False
