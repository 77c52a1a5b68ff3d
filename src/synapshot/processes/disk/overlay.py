"""Views of the file system. Paths are absolute, with their links resolved.

An overlay keeps all of its state in its folder, so forked workers share it, and a crash loses none.
Nothing here may run through `routing`, so callers hold `routing.direct()`.
"""

import errno
import functools
import hashlib
import os
import posix
import shutil
import stat
from collections.abc import Iterator


def _exists(place: str) -> bool:
    """This is asked very often, so it goes past the stand-ins, and raises nothing."""
    return posix.access(place, os.F_OK, follow_symlinks=False)


def _is_link(place: str) -> bool:
    return _exists(place) and stat.S_ISLNK(posix.lstat(place).st_mode)


def erase(place: str) -> None:
    if os.path.isdir(place) and not os.path.islink(place):
        shutil.rmtree(place)
    elif _exists(place):
        os.unlink(place)


class Disk:
    """The real files."""

    def locate(self, path: str) -> str:
        """Where the path's content is. If it has none, a place where nothing is."""
        return path

    def listing(self, path: str) -> list[str]:
        return os.listdir(path)

    def unlocated(self, place: str) -> str:
        """The path that a place stands for."""
        return place

    def is_plain(self) -> bool:
        """Whether it shows just the real files."""
        return True

    def has_copies(self, folder: str) -> bool:
        """Whether anything in the folder has been written to another place."""
        return False

    def exists(self, path: str) -> bool:
        return _exists(self.locate(path))

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(place := self.locate(path)) and not os.path.islink(place)

    def walk(self, path: str) -> Iterator[str]:
        """The path and all that is under it, parents first."""
        if self.exists(path):
            yield path
            for name in sorted(self.listing(path)) if self.is_folder(path) else []:
                yield from self.walk(os.path.join(path, name))

    def resolve(self, path: str, follow: bool = True, hops: int = 40) -> str:
        """As `realpath`, through this view's own links."""
        done, parts = os.sep, [part for part in path.split(os.sep) if part not in ("", ".")]
        for number, part in enumerate(parts, 1):
            done = os.path.dirname(done) if part == ".." else os.path.join(done, part)
            if hops and (follow or number < len(parts)) and _is_link(self.locate(done)):
                target = os.path.join(os.path.dirname(done), os.readlink(self.locate(done)))
                done = self.resolve(target, True, hops - 1)
        return self.unlocated(done)


class Overlay(Disk):
    """Another view, with changes that are kept apart from it."""

    def __init__(self, folder: str, below: Disk, mounted: tuple[str, ...] = ()) -> None:
        """Under the `mounted` folders, the kernel keeps the changes apart."""
        self.folder, self.below, self.mounted = folder, below, mounted
        self._mounted = tuple(one + os.sep for one in mounted)
        self.upper, self.gone = f"{folder}/files", f"{folder}/gone"

    def passes(self, path: str) -> bool:
        """Whether a write can go to the path itself."""
        return (path + os.sep).startswith(self._mounted)

    def locate(self, path: str) -> str:
        if self.passes(path):
            return path
        if _exists(own := self.upper + path):
            return self.below.locate(path) if self._is_borrowed(path) else own
        return own if self.hides(path) else self.below.locate(path)

    def borrow(self, path: str) -> None:
        """A link to the file below, for programs that look only in this view's own folder."""
        os.symlink(self.below.locate(path), self.upper + path)

    def _is_borrowed(self, path: str) -> bool:
        own = self.upper + path
        return _is_link(own) and posix.readlink(own) == self.below.locate(path)

    def listing(self, path: str) -> list[str]:
        if self.passes(path):
            return os.listdir(path)
        names = (
            [] if self.hides(path) or not self.below.is_folder(path) else self.below.listing(path)
        )
        own = os.listdir(self.upper + path) if os.path.isdir(self.upper + path) else []
        return [n for n in dict.fromkeys(names + own) if self.exists(os.path.join(path, n))]

    def unlocated(self, place: str) -> str:
        if (place + os.sep).startswith(self.upper + os.sep):
            return place.removeprefix(self.upper) or os.sep
        return self.below.unlocated(place)

    def is_plain(self) -> bool:
        return not (_exists(self.upper) or _exists(self.gone)) and self.below.is_plain()

    def has_copies(self, folder: str) -> bool:
        return _exists(self.upper + folder) or self.below.has_copies(folder)

    def hides(self, path: str) -> bool:
        if self.passes(path) or not _exists(self.gone):
            return False
        while not _exists(self._marker(path)):
            if path == (path := os.path.dirname(path)):
                return False
        return True

    def hide(self, path: str) -> None:
        """What the view below has at this path, and under it, no longer shows."""
        if self.passes(path):
            return
        os.makedirs(self.gone, exist_ok=True)
        with open(self._marker(path), "wb") as marker:
            marker.write(os.fsencode(path))

    def writable(self, path: str, content: bool = True) -> str:
        """A place where the path can be changed. Without `content`, a file there starts empty."""
        if self.passes(path):
            return path
        source, own = self.locate(path), self.upper + path
        if self._is_borrowed(path):
            os.unlink(own)
        if self.is_folder(parent := os.path.dirname(path)):
            os.makedirs(self.upper + parent, exist_ok=True)
        if source != own and _exists(source):
            if self.is_folder(path):
                os.makedirs(own, exist_ok=True)
            elif os.path.islink(source) or (content and os.path.isfile(source)):
                if os.lstat(source).st_size > shutil.disk_usage(self.upper).free / 2:
                    raise OSError(errno.ENOSPC, "no room for a copy in the temporary folder", path)
                self._copy(source, own)
            else:
                open(own, "ab").close()
                shutil.copymode(source, own)
        return own

    def _copy(self, source: str, own: str) -> None:
        """Of several workers that copy one file, the first wins, and none sees half a copy."""
        shutil.copy2(source, draft := f"{self.folder}/{os.urandom(8).hex()}", follow_symlinks=False)
        try:
            os.link(draft, own, follow_symlinks=False)
        except FileExistsError:
            pass
        except OSError:  # a file system with no hard links
            return os.rename(draft, own)
        os.unlink(draft)

    def put(self, path: str, content: bytes | None) -> None:
        """Set a file, a folder if the path ends with a separator, or with None, an absence."""
        place = path if self.passes(path) else self.upper + path
        if content is None:
            self.hide(path.rstrip(os.sep))
            erase(place.rstrip(os.sep))
            return
        os.makedirs(os.path.dirname(place), exist_ok=True)
        if not path.endswith(os.sep):
            with open(place, "wb") as stream:
                stream.write(content)

    def preserve(self, path: str) -> None:
        """The view below is about to change at this path. This one goes on showing it as it is."""
        if self.exists(path):
            self.writable(path)
        elif not self.hides(path):
            self.hide(path)

    def touched(self) -> Iterator[str]:
        """Paths at or under which this view may differ from the one below."""
        for folder, _, names in os.walk(self.upper):
            yield from (self.unlocated(os.path.join(folder, name)) for name in names)
        for name in os.listdir(self.gone) if os.path.isdir(self.gone) else []:
            with open(os.path.join(self.gone, name), "rb") as marker:
                yield os.fsdecode(marker.read())

    def _marker(self, path: str) -> str:
        return os.path.join(self.gone, _digest(path))


@functools.lru_cache(4096)
def _digest(path: str) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()
