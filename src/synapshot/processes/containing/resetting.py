"""Undoing one replay's writes to the mounted folders, so that the next finds them as they are.

Those folders are a throw-away view. The real files are only read.
"""

import contextlib
import os
import shutil
from collections.abc import Iterator

from synapshot.processes.containing import mounts
from synapshot.processes.disk import routing
from synapshot.processes.disk.overlay import erase
from synapshot.processes.stage import Stage


@contextlib.contextmanager
def undone(stage: Stage | None) -> Iterator[None]:
    if not stage or not stage.mounted:
        yield
        return
    before = _written(stage)
    try:
        yield
    finally:
        after = _written(stage)
        changed = sorted({path for path, _ in before.items() ^ after.items()})
        with routing.direct():
            for path in changed:
                with contextlib.suppress(OSError):
                    _restore(path, mounts.real_place(str(stage.folder), path))


def _written(stage: Stage) -> dict[str, tuple[int, ...]]:
    """What the upper layers hold. A folder counts only by being there."""
    upper, found = f"{stage.folder}/files", dict[str, tuple[int, ...]]()
    todo = [upper + folder for folder in stage.mounted]
    with routing.direct():
        while todo:
            for entry in os.scandir(todo.pop()):
                status, path = entry.stat(follow_symlinks=False), entry.path.removeprefix(upper)
                if not entry.is_dir(follow_symlinks=False):
                    found[path] = status.st_ino, status.st_size, status.st_ctime_ns
                elif entry.name != "__pycache__":
                    found[path] = (status.st_ino,)
                    todo.append(entry.path)
    return found


def _restore(path: str, real: str) -> None:
    if os.path.isdir(real) and not os.path.islink(real):
        if not os.path.isdir(path):
            erase(path)
            os.mkdir(path)
        for name in set(os.listdir(real)) - set(os.listdir(path)):
            _restore(os.path.join(path, name), os.path.join(real, name))
        return
    erase(path)
    if os.path.lexists(real):
        shutil.copy2(real, path, follow_symlinks=False)
