"""Seeing what a call prints and writes, and keeping a replay's away from the user."""

import contextlib
import contextvars
import fcntl
import functools
import io
import os
import posix
import queue
import shutil
import stat
import sys
import threading
from collections import defaultdict
from collections.abc import Callable

from synapshot.processes import stage
from synapshot.processes.containing import landlock, resetting
from synapshot.processes.disk import gallery, operations, routing, taps
from synapshot.processes.disk.journal import Journal
from synapshot.processes.disk.overlay import Overlay
from synapshot.processes.disk.routing import Route
from synapshot.snapshots.model import Effects, Files

Action = Callable[[], None]
Seen = tuple[Effects, Files]  # and how the files that it used stood before
_NOTHING = Effects({}, {})
_DESCRIPTORS = 1024  # that are tried where the system lists none
_copiers: dict[int, int] = {}  # by process, the thread that runs copies beside a real run


def is_real() -> bool:
    """Whether this is the user's own run."""
    return not isinstance(routing.current().disk, Overlay)


def watched(action: Action, has_helpers: bool) -> Seen:
    """A live call, whose effects go where they were going.

    If it `has_helpers`, threads that were there before it may print on its behalf.
    """
    taps.flush_all()  # what is waiting in a buffer is not this call's write

    def explanations() -> tuple[int, int]:
        return len(sys.modules), operations.unwatched[threading.get_ident()]

    writes, explained = _writes(), explanations()
    effects, before = _observed(action, routing.current(), alone=True, has_helpers=has_helpers)
    if _writes() > writes and explained == explanations() and effects == _NOTHING:
        effects = Effects({}, {}, ("what it writes through compiled code, or to a pipe",))
    return effects, before


def contained(action: Action, files: Files, folder: str | None) -> Seen:
    """A replay, which finds `files` as they were and changes nothing that lasts."""
    beside_real, start = is_real(), posix.getcwd()
    own = stage.current()
    mounted = own.mounted if own else ()
    overlay = Overlay(
        routing.own_folders[0] + os.urandom(16).hex(), routing.current().disk, mounted
    )
    replay = functools.partial(_observed, action, Route(overlay), beside_real, swallow=beside_real)
    with resetting.undone(own):
        try:
            if files or folder not in (None, start):
                with routing.direct():
                    _furnish(overlay, files, folder or start)
            return _guarded(replay) if beside_real else replay()
        finally:
            posix.chdir(start)
            if posix.access(overlay.folder, os.F_OK):
                with routing.direct():
                    shutil.rmtree(overlay.folder, ignore_errors=True)


def _furnish(overlay: Overlay, files: Files, folder: str) -> None:
    absent = tuple(path.rstrip("/") + "/" for path, content in files.items() if content is None)
    for path, content in sorted(files.items()):
        overlay.put(path, content)
        parent = os.path.dirname(path.rstrip("/"))
        if not (parent + "/").startswith(absent):
            overlay.put(parent + "/", b"")
    if not overlay.is_folder(folder):
        overlay.put(folder + "/", b"")
    below = overlay.below.locate(folder)  # which may be in a mirror of the project
    os.chdir(below if os.path.isdir(below) else overlay.locate(folder))


def undivertible_file() -> str | None:
    """A file that is open for writing, where a copy of a call could write to it unseen."""
    streams = [one for one in operations.files_now() if isinstance(one, io.TextIOWrapper)]
    tapped = {0, 1, 2}
    for stream in streams:
        with contextlib.suppress(ValueError):
            tapped.add(stream.fileno())
    with routing.direct():
        for descriptor in _descriptors() - tapped:
            with contextlib.suppress(OSError):
                file, flags = os.fstat(descriptor), fcntl.fcntl(descriptor, fcntl.F_GETFL)
                if stat.S_ISREG(file.st_mode) and file.st_nlink and flags & os.O_ACCMODE:
                    path = routing.place_of(descriptor)
                    if not path.startswith(tuple(routing.own_folders)):
                        return path
    return None


def _descriptors() -> set[int]:
    """Those that may be open."""
    for folder in ("/proc/self/fd", "/dev/fd"):
        with contextlib.suppress(OSError):
            return set(map(int, os.listdir(folder)))
    return set(range(_DESCRIPTORS))


def _observed(
    action: Action, route: Route, alone: bool, swallow: bool = False, has_helpers: bool = False
) -> Seen:
    journal, printed = Journal(route.disk), defaultdict[str, bytearray](bytearray)
    with (
        routing.routed(Route(route.disk, (*route.watchers, journal)), alone),
        taps.tapped(
            lambda name, data: printed[name].extend(data), swallow, alone and not has_helpers
        ),
    ):
        action()
    if not (journal.entries or journal.unseen or journal.exhibits or printed):
        return _NOTHING, {}
    with routing.direct():
        before, after = journal.finish()
    heard = {name: bytes(data) for name, data in printed.items() if data and name not in after}
    figures, left_out = gallery.named(journal.exhibits, after)
    return Effects(heard, after, (*dict.fromkeys(journal.unseen), *left_out), figures), before


def _writes() -> int:
    """How often this thread has asked the system to write, where it will say."""
    with contextlib.suppress(OSError, IndexError, ValueError):
        return int(os.pread(_counts(threading.get_native_id()).fileno(), 256, 0).split()[7])
    return 0


@functools.lru_cache(8)
def _counts(thread: int) -> io.FileIO:
    return io.FileIO("/proc/thread-self/io")


def copying_thread() -> int | None:
    return _copiers.get(os.getpid())


def is_copying() -> bool:
    return copying_thread() == threading.get_ident()


def _guarded(job: Callable[[], Seen]) -> Seen:
    """The guard cannot be lifted, so copies run on a thread of their own."""
    answer: _Answer = queue.SimpleQueue()
    _guarded_thread(os.getpid()).put((contextvars.copy_context(), job, answer))
    if isinstance(seen := answer.get(), BaseException):
        raise seen
    return seen


_Answer = queue.SimpleQueue[Seen | BaseException]
_Jobs = queue.SimpleQueue[tuple[contextvars.Context, Callable[[], Seen], _Answer]]


@functools.cache
def _guarded_thread(process: int) -> _Jobs:
    jobs: _Jobs = queue.SimpleQueue()

    def serve_one() -> None:
        context, job, answer = jobs.get()
        try:
            answer.put(context.run(job))
        except BaseException as error:
            answer.put(error)

    def serve() -> None:
        _copiers[process] = threading.get_ident()
        with routing.direct():
            landlock.restrict(tuple(routing.own_folders))
        while True:
            serve_one()

    threading.Thread(target=serve, name="synapshot-shadow", daemon=True).start()
    return jobs
