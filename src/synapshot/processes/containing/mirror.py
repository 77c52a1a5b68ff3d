"""Where mounts are forbidden: a copy of the project, as a child's working folder.

It contains what is written by a relative path. Large files are only linked, so it cannot contain
a C library's write to one of those, or to a full path.
"""

import contextlib
import os
import shutil
from collections.abc import Iterator

from synapshot.processes.disk.overlay import Disk, Overlay
from synapshot.project.walking import INSTALLED

_ROOM = 2**28  # bytes to copy, the smallest files first
_MOST_FILES = 20_000
Stamps = dict[str, tuple[int, int]]  # the size and the time of each file


def fill(view: Overlay, folder: str) -> Stamps:
    """Returns how the copies stand."""
    sources = {}
    os.makedirs(view.upper + folder, exist_ok=True)
    for path in _paths(view.below, folder):
        if view.below.is_folder(path):
            os.makedirs(view.upper + path, exist_ok=True)
        else:
            sources[path] = view.below.locate(path)
    sizes, room = {path: _stamp(source)[0] for path, source in sources.items()}, _ROOM
    for path in sorted(sources, key=sizes.__getitem__):
        room -= sizes[path]
        with contextlib.suppress(OSError):
            if os.path.islink(sources[path]):
                os.symlink(_link(sources[path], path, folder, view), view.upper + path)
            elif room > 0 and os.path.isfile(sources[path]):
                shutil.copy2(sources[path], view.upper + path)
            else:
                view.borrow(path)
    return {
        path: _stamp(view.upper + path) for path in sources if os.path.lexists(view.upper + path)
    }


def settle(view: Overlay, copies: Stamps) -> None:
    """After the child has ended: leave in the view only what has changed."""
    for path, stamp in copies.items():
        if not os.path.lexists(view.upper + path):
            view.hide(path)
        elif _stamp(view.upper + path) == stamp and not view.hides(path):
            os.unlink(view.upper + path)


def stamps(folder: str) -> Stamps:
    """Of the real files, to see afterwards whether a write has got past."""
    disk = Disk()
    return {path: _stamp(path) for path in _paths(disk, folder) if not disk.is_folder(path)}


def _paths(disk: Disk, folder: str) -> Iterator[str]:
    """Outside hidden folders and environments, the nearest first."""
    todo, count = [folder], 0
    while todo and count < _MOST_FILES:
        with contextlib.suppress(OSError):
            names = disk.listing(top := todo.pop(0))
            for name in () if {"pyvenv.cfg", "conda-meta"} & set(names) else names:
                is_folder = disk.is_folder(path := os.path.join(top, name))
                if is_folder and (name.startswith((".", "synapshot-")) or name in INSTALLED):
                    continue
                todo += [path] * is_folder
                count += 1
                yield path


def _link(source: str, path: str, folder: str, view: Overlay) -> str:
    """Where a copy of the link must lead: within the copy, or out of it by a full path."""
    target = os.path.normpath(os.path.join(os.path.dirname(path), os.readlink(source)))
    return view.upper + target if target.startswith(folder + os.sep) else target


def _stamp(place: str) -> tuple[int, int]:
    try:
        found = os.lstat(place)
    except OSError:
        return -1, -1
    return found.st_size, found.st_mtime_ns
