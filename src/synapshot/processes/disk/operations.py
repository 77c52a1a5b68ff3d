"""Stand-ins for Python's file functions. Each takes the original first."""

import errno
import os
import shutil
import stat
import threading
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from typing import IO, Any

from synapshot.processes.disk import routing
from synapshot.processes.disk.overlay import Overlay, erase
from synapshot.processes.disk.routing import Use

Original = Callable[..., Any]
open_files: weakref.WeakKeyDictionary[IO[Any], str] = weakref.WeakKeyDictionary()  # for writing
unwatched: Counter[int] = Counter()  # by thread: devices and the harness's files, opened so


def files_now() -> dict[IO[Any], str]:
    """A copy of `open_files`, to which other threads may be adding."""
    streams = [reference() for reference in open_files.keyrefs()]
    return {stream: open_files[stream] for stream in streams if stream is not None}


def on_path(use: Use, follow: bool = True) -> Original:
    """For a function whose first argument is its only path."""

    def operation(original: Original, path: Any, *args: Any, **kwargs: Any) -> Any:
        if routing.is_idle(use) or (use is Use.LOOK and routing.looks_real(path)):
            return original(path, *args, **kwargs)
        with routing.direct():
            follows = follow and kwargs.get("follow_symlinks", True)
            full = routing.path_of(path, kwargs.get("dir_fd"), follows)
            place = full and routing.place_for(full, use)
        if not place or place == full:
            return original(full if place else path, *args, **kwargs)
        try:
            return original(place, *args, **kwargs)
        except OSError as error:
            error.filename = os.fspath(path)
            raise

    return operation


def open_file(original: Original, file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
    if isinstance(file, int) or len(args) > 5 or routing.is_idle(Use.READ):
        return original(file, mode, *args, **kwargs)
    kwargs["opener"] = kwargs.get("opener") or (lambda name, flags: os.open(name, flags, 0o666))
    stream = original(file, mode, *args, **kwargs)
    if stream.writable():
        with routing.direct():
            if path := routing.path_of(file):
                open_files[stream] = path
            else:
                unwatched[threading.get_ident()] += 1
    return stream


def open_descriptor(original: Original, path: Any, flags: int, *args: Any, **kwargs: Any) -> int:
    if routing.is_idle(Use.READ):
        return original(path, flags, *args, **kwargs)
    with routing.direct():
        follow = not flags & (os.O_EXCL | os.O_NOFOLLOW)
        full = routing.path_of(path, kwargs.get("dir_fd"), follow)
        place = routing.current().disk.locate(full) if full else ""
        exists, is_file, is_folder = (
            f(place) for f in (os.path.lexists, os.path.isfile, os.path.isdir)
        )
    if not flags & (os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC):
        use = Use.READ
    elif exists and (flags & os.O_EXCL or not is_file) and not is_folder:
        use = Use.LOOK  # it will fail, or it is a pipe
    elif flags & os.O_TRUNC or not exists:
        use = Use.REPLACE
    else:
        use = Use.APPEND if flags & os.O_APPEND and not flags & os.O_RDWR else Use.CHANGE
    descriptor = on_path(use, follow)(original, path, flags, *args, **kwargs)
    routing.note_opened(descriptor, full or os.path.abspath(os.fsdecode(path)))
    return descriptor


def make(original: Original, path: Any, *args: Any, **kwargs: Any) -> None:
    use = Use.LOOK if _exists(path, kwargs.get("dir_fd")) else Use.REPLACE
    on_path(use, follow=False)(original, path, *args, **kwargs)


def link(original: Original, src: Any, dst: Any, *args: Any, **kwargs: Any) -> None:
    """A hard link to a real file would let a write through, so it is made to a copy."""
    if original.__name__ == "link" and not routing.is_idle(Use.LOOK):
        src = on_path(Use.CHANGE)(lambda place: place, src)
    make(lambda place, **more: original(src, place, *args, **more), dst, **kwargs)


def remove(original: Original, path: Any, *, dir_fd: int | None = None) -> None:
    if routing.is_idle(Use.REPLACE):
        return original(path, dir_fd=dir_fd)
    with routing.direct():
        full, disk = routing.path_of(path, dir_fd, follow=False), routing.current().disk
        if full and original.__name__ == "rmdir" and disk.exists(full):
            code = (
                errno.ENOTEMPTY * bool(disk.listing(full))
                if disk.is_folder(full)
                else errno.ENOTDIR
            )
            if code:
                raise OSError(code, os.strerror(code), os.fspath(path))
    on_path(Use.REPLACE, follow=False)(original, path, dir_fd=dir_fd)
    if full and isinstance(disk, Overlay):
        with routing.direct():
            disk.hide(full)
    return None


def rename(original: Original, src: Any, dst: Any, **fds: int | None) -> None:
    if routing.is_idle(Use.CHANGE):
        return original(src, dst, **fds)
    with routing.direct():
        old = routing.path_of(src, fds.get("src_dir_fd"), follow=False)
        new = routing.path_of(dst, fds.get("dst_dir_fd"), follow=False)
        disk = routing.current().disk
        for path in list(disk.walk(old)) if old else []:
            routing.place_for(path, Use.CHANGE)
            if old and new:
                routing.announce(new + path.removeprefix(old), Use.REPLACE)
        if new:
            routing.announce(new, Use.REPLACE)
        if not isinstance(disk, Overlay):
            return original(src, dst, **fds)
        for path in list(disk.walk(new)) if new else []:
            disk.writable(path)
        try:
            original(disk.locate(old) if old else src, disk.writable(new) if new else dst, **fds)
        except OSError as error:
            if error.errno != errno.EXDEV or not (old and new and disk.mounted):
                error.filename, error.filename2 = os.fspath(src), os.fspath(dst)
                raise
            # The kernel's overlay moves no folder of the layer below, and nothing out of itself.
            erase(disk.writable(new))
            shutil.move(disk.locate(old), disk.writable(new))
        for path in filter(None, (old, new)):
            disk.hide(path)
    return None


def working_folder(original: Original) -> str:
    return original() if routing.is_idle(Use.LOOK) else routing.current().disk.unlocated(original())


def list_folder(original: Original, path: Any = ".") -> Any:
    """Serves both `listdir` and `scandir`."""
    if routing.is_idle(Use.LOOK) or routing.current().disk.is_plain():
        return original(path)
    given, disk = "." if path is None else path, routing.current().disk
    with routing.direct():
        full = routing.path_of(".", given) if isinstance(given, int) else routing.path_of(given)
        names = disk.listing(full) if full and disk.is_folder(full) else None
        places = [disk.locate(os.path.join(full or "", name)) for name in names or []]
    if names is None:
        return on_path(Use.LOOK)(original, given)
    start = "" if isinstance(given, int) else os.fspath(given)
    typed = [os.fsencode(name) if isinstance(start, bytes) else name for name in names]
    if original.__name__ == "listdir":
        return typed
    return _Entries(_Entry(start, name, place) for name, place in zip(typed, places, strict=True))


def _exists(path: Any, dir_fd: int | None) -> bool:
    with routing.direct():
        full = routing.path_of(path, dir_fd, follow=False)
        return full is not None and routing.current().disk.exists(full)


class _Entry:
    def __init__(self, start: Any, name: Any, place: str) -> None:
        self.name, self.path, self._place = name, os.path.join(start, name), place

    def __fspath__(self) -> Any:
        return self.path

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        return os.stat(self._place, follow_symlinks=follow_symlinks)

    def inode(self) -> int:
        return self.stat(follow_symlinks=False).st_ino

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return self._is(stat.S_IFDIR, follow_symlinks)

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return self._is(stat.S_IFREG, follow_symlinks)

    def is_symlink(self) -> bool:
        return self._is(stat.S_IFLNK, False)

    def is_junction(self) -> bool:
        return False

    def _is(self, kind: int, follow: bool) -> bool:
        try:
            return stat.S_IFMT(self.stat(follow_symlinks=follow).st_mode) == kind
        except OSError:
            return False


class _Entries:
    def __init__(self, entries: Iterator[_Entry]) -> None:
        self._entries = entries

    def __iter__(self) -> "_Entries":
        return self

    __enter__ = __iter__

    def __next__(self) -> _Entry:
        return next(self._entries)

    def close(self, *_: object) -> None:
        self._entries = iter(())

    __exit__ = close
