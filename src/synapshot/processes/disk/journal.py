"""The files that one call changes, and what a replay must find in their place beforehand."""

import os
import re
from dataclasses import dataclass

from synapshot.libraries import plots
from synapshot.processes.disk.gallery import Exhibit, Gallery
from synapshot.processes.disk.overlay import Disk
from synapshot.processes.disk.routing import Use
from synapshot.snapshots.model import Files

MAX_FILE_BYTES = 128 * 2**20
EARLIER = b"(earlier content)\n"  # stands for what a file held, where the call did not read it
_CACHES = re.compile(r"/(__pycache__|\.pytest_cache|pymp-\w+|joblib_memmapping_folder\w*)(/|$)")
_written: set[str] = set()  # by any call of this process


@dataclass
class _Entry:
    use: Use
    content: bytes | None
    size: int = 0
    folder: bool = False


class Journal:
    def __init__(self, disk: Disk) -> None:
        self.disk = disk
        self.entries: dict[str, _Entry] = {}
        self.read: set[str] = set()
        self.unseen: list[str] = []
        self.gallery, self.exhibits = Gallery(plots.moment()), list[Exhibit]()

    def plotted(self, plot: plots.Plot) -> None:
        self.exhibits += filter(None, [self.gallery.exhibit(plot)])

    def starting(self, command: str) -> None:
        self.unseen.append(unseen_program(command))

    def before(self, path: str, use: Use) -> None:
        if is_cache(path):
            return
        entry, place = self.entries.get(path), self.disk.locate(path)
        if not use.writes:
            self.read.add(path)
        if entry is None and (use.writes or path in _written):  # an output is no stable input
            if not os.path.isfile(place):
                folder = self.disk.is_folder(path)
                self.entries[path] = _Entry(use, b"" if folder else None, folder=folder)
            else:
                size = os.path.getsize(place)
                known = content(place) if use is Use.CHANGE or path in self.read else None
                self.entries[path] = _Entry(use, known or (EARLIER if size else b""), size)
        elif entry and entry.use is Use.APPEND and use is not Use.APPEND:
            if entry.size and use is not Use.REPLACE:
                entry.content = (content(place) or EARLIER)[: entry.size]
            entry.use = Use.REPLACE
        elif entry and use.writes and entry.use is not Use.APPEND:
            entry.use = (
                Use.REPLACE if use is Use.REPLACE or entry.use is Use.REPLACE else Use.CHANGE
            )

    def finish(self) -> tuple[Files, Files]:
        """The files before the call, and those that it changed."""
        before: dict[str, bytes | None] = {}
        after: dict[str, bytes | None] = {}
        for path, entry in self.entries.items():
            place, folder = self.disk.locate(path), self.disk.is_folder(path)
            now = b"" if folder else None
            if os.path.isfile(place):
                tail = entry.use is Use.APPEND and entry.content == EARLIER
                if (now := content(place, entry.size if tail else 0)) is None:
                    self.unseen.append(
                        f"what {path} holds, which is over {MAX_FILE_BYTES >> 20} MiB"
                    )
                    continue
                now = EARLIER + now if tail else now
            name = path + os.sep if folder or entry.folder else path
            if now != entry.content or (
                entry.use is Use.REPLACE and now is not None and not folder
            ):
                before[name], after[name] = entry.content, now
            elif entry.use is Use.READ and not folder:
                before[name] = entry.content
        return before, after


class Outputs:
    """Remembers what the program has written."""

    def before(self, path: str, use: Use) -> None:
        if use.writes:
            _written.add(path)

    def starting(self, command: str) -> None:
        pass

    def plotted(self, plot: plots.Plot) -> None:
        pass


def content(place: str, start: int = 0) -> bytes | None:
    """None if there is too much."""
    if os.path.getsize(place) - start > MAX_FILE_BYTES:
        return None
    with open(place, "rb") as stream:
        stream.seek(start)
        return stream.read()


def unseen_program(command: str) -> str:
    return f"what the program `{command[:60]}` prints and writes"


def is_cache(path: str) -> bool:
    """Libraries keep these for themselves. They are contained, but are no part of a result."""
    home = os.path.expanduser("~")
    inside = path.startswith(os.path.join(home, ".")) and not path.startswith(os.getcwd() + os.sep)
    return inside or _CACHES.search(path) is not None
