"""Which view a thread's file operations go to, and who is told of them first."""

import contextlib
import enum
import fcntl
import functools
import os
import site
import sys
import threading
from dataclasses import dataclass
from typing import Protocol

from synapshot.libraries.plots import Plot
from synapshot.processes.disk.overlay import Disk, Overlay

Given = str | bytes | os.PathLike[str] | os.PathLike[bytes]
_SYSTEM = ("/dev/", "/proc/", "/sys/")


class Use(enum.Enum):
    LOOK = enum.auto()
    READ = enum.auto()
    APPEND = enum.auto()
    REPLACE = enum.auto()  # created, overwritten or removed: what it held does not matter
    CHANGE = enum.auto()  # what it held does matter

    @property
    def writes(self) -> bool:
        return self not in (Use.LOOK, Use.READ)


class Watcher(Protocol):
    def before(self, path: str, use: Use) -> None: ...

    def starting(self, command: str) -> None:
        """Another program is about to be started."""

    def plotted(self, plot: Plot) -> None: ...


@dataclass(frozen=True)
class Route:
    disk: Disk
    watchers: tuple[Watcher, ...] = ()


class _Local(threading.local):
    route: Route | None = None
    direct = False


_local = _Local()
_shared = Route(Disk())
_opened: dict[int, str] = {}
own_folders: list[str] = []  # the harness's, which are neither watched nor diverted


def current() -> Route:
    return _local.route or _shared


def is_idle(use: Use) -> bool:
    """Whether an operation can go straight to the system."""
    route = current()
    return _local.direct or not (
        isinstance(route.disk, Overlay) or (route.watchers and use is not Use.LOOK)
    )


def looks_real(path: object) -> bool:
    """A quick answer for libraries' own files, which are looked at by the thousand."""
    disk = current().disk
    if type(path) is str and ".." not in path and (home := _library_of(path)):
        return not disk.has_copies(home)
    return disk.is_plain()


def _library_of(path: str) -> str | None:
    return next((home for home in libraries() if path.startswith(home)), None)


@functools.cache
def libraries() -> tuple[str, ...]:
    return tuple(home + os.sep for home in (*site.getsitepackages(), os.path.dirname(os.__file__)))


def take(route: Route) -> None:
    """Route the whole process, from now on."""
    global _shared
    _shared = route


class routed:
    """With `alone`, or inside such a block, other threads keep their route.

    This and `direct` are entered for every shadowed call, where a generator would be too slow.
    """

    def __init__(self, route: Route, alone: bool = False) -> None:
        self.route, self.alone = route, alone

    def __enter__(self) -> None:
        self.shared, self.own = _shared, _local.route
        if self.alone or self.own:
            _local.route = self.route
        else:
            take(self.route)

    def __exit__(self, *_: object) -> None:
        _local.route = self.own
        take(self.shared)


class direct:
    """For the harness's own work on the real files."""

    def __enter__(self) -> None:
        self.was, _local.direct = _local.direct, True

    def __exit__(self, *_: object) -> None:
        _local.direct = self.was


def path_of(given: Given | int, dir_fd: int | None = None, follow: bool = True) -> str | None:
    """The full path, or None for a descriptor, a device or a file of the harness's own."""
    if isinstance(given, int) or not (text := os.fsdecode(given)) or "\0" in text:
        return None
    if not os.path.isabs(text):
        start = os.getcwd() if dir_fd is None else place_of(dir_fd)
        text = os.path.join(current().disk.unlocated(start), text)
    if _is_exempt(os.path.normpath(text)) and current().disk.unlocated(text) == text:
        return None
    path = current().disk.resolve(text, follow)
    return None if _is_exempt(path) else path


def announce(path: str, use: Use) -> None:
    for watcher in current().watchers if use is not Use.LOOK else ():
        with contextlib.suppress(OSError):  # a full temporary disk must not stop the user's run
            watcher.before(path, use)


def announce_plot(plot: Plot) -> None:
    for watcher in current().watchers:
        watcher.plotted(plot)


def place_for(path: str, use: Use) -> str | None:
    """Where the operation must go, or None if that is where it was going."""
    announce(path, use)
    if not isinstance(disk := current().disk, Overlay):
        return None
    return disk.writable(path, use is not Use.REPLACE) if use.writes else disk.locate(path)


def place_of(descriptor: int) -> str:
    if sys.platform == "darwin":
        return os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0"))
    with contextlib.suppress(OSError):
        return os.readlink(f"/proc/self/fd/{descriptor}")
    return _opened.get(descriptor, f"the file with descriptor {descriptor}")


def note_opened(descriptor: int, path: str) -> None:
    """For a system with no /proc to ask."""
    _opened[descriptor] = path


def _is_exempt(path: str) -> bool:
    if path.startswith(_SYSTEM) and not path.startswith("/dev/shm/"):
        return True
    return (path + os.sep).startswith(tuple(own_folders))
