"""Linux's overlay mounts. In a namespace of its own, a child sees folders at their usual paths,
and all that it writes there goes to another place. Many clusters and containers forbid this."""

import ctypes
import os
import re
import stat
import sys
from collections.abc import Callable
from pathlib import Path

from synapshot.processes.disk.overlay import Overlay

_NEW_MOUNTS, _NEW_USER = 0x20000, 0x10000000
_BIND, _RECURSIVE, _PRIVATE = 1 << 12, 1 << 14, 1 << 18
_OPAQUE = "user.overlay.opaque"  # on a folder that replaces the one below


def may_cover(folder: str) -> bool:
    """An overlay hides the mounts below it, and cannot copy the files of other owners."""
    try:
        table = Path("/proc/self/mountinfo").read_bytes()
        found = os.stat(folder)
    except OSError:
        return False
    points = (os.fsdecode(_unescaped(line.split()[4])) for line in table.splitlines())
    is_own = (found.st_uid, found.st_gid) == (os.geteuid(), os.getegid()) or not os.geteuid()
    return sys.platform == "linux" and is_own and not any(_is_under(p, folder) for p in points)


def covering(view: Overlay, folders: tuple[str, ...], spared: list[str]) -> Callable[[], None]:
    """A function for the child to call before it starts. `spared` folders stay as they are."""
    libc, past = ctypes.CDLL(None, use_errno=True), view.below
    user, group = os.geteuid(), os.getegid()
    layers = []
    for number, folder in enumerate(folders):
        lower = [past.upper + folder] if isinstance(past, Overlay) else []
        lower = [*filter(os.path.isdir, lower), folder]
        work, real = f"{view.folder}/work/{number}", real_place(view.folder, folder)
        for made in (view.upper + folder, work, real):
            os.makedirs(made, exist_ok=True)
        options = f"lowerdir={':'.join(map(_escaped, lower))},workdir={_escaped(work)}"
        layers.append((folder, real, f"{options},upperdir={_escaped(view.upper + folder)}"))
    kept = [one for one in spared if any(_is_under(one, folder) for folder in folders)]

    def require(status: int) -> None:
        if status:
            raise OSError(ctypes.get_errno(), "the system allows no overlay")

    def mount(source: str, place: str, kind: bytes | None, flags: int, options: str = "") -> int:
        names = os.fsencode(source), os.fsencode(place)
        return libc.mount(*names, kind, ctypes.c_ulong(flags), os.fsencode(options))

    def enter() -> None:
        start = os.getcwd()
        if libc.unshare(_NEW_MOUNTS):
            require(libc.unshare(_NEW_USER | _NEW_MOUNTS))
            maps = ("setgroups", "deny"), ("uid_map", f"{user} {user} 1")
            for name, text in (*maps, ("gid_map", f"{group} {group} 1")):
                Path("/proc/self", name).write_text(text)
        require(mount("none", "/", None, _RECURSIVE | _PRIVATE))
        for folder, real, options in layers:
            require(mount(folder, real, None, _BIND))
            # Without `volatile`, leaving would wait until the whole disk is flushed.
            if mount("overlay", folder, b"overlay", 0, f"{options},userxattr,volatile"):
                require(mount("overlay", folder, b"overlay", 0, f"{options},userxattr"))
        for folder in kept:
            require(mount(real_place(view.folder, folder), folder, None, _BIND))
        os.chdir(start)

    return enter


def real_place(stage: str, path: str) -> str:
    """Where the child finds what a covered path really holds."""
    return f"{stage}/real{path}"


def settle(view: Overlay) -> None:
    """After the child has ended: turn the kernel's marks of deletion into the view's own."""
    for top, folders, files in os.walk(view.upper):
        for place in (os.path.join(top, name) for name in (*folders, *files)):
            mode = os.lstat(place).st_mode
            if stat.S_ISCHR(mode):
                os.unlink(place)
            if stat.S_ISCHR(mode) or (stat.S_ISDIR(mode) and _OPAQUE in os.listxattr(place)):
                view.hide(view.unlocated(place))


def _is_under(path: str, folder: str) -> bool:
    return path.startswith(os.path.join(folder, "")) and path != folder


def _escaped(path: str) -> str:
    return re.sub(r"([\\,:])", r"\\\1", path)


def _unescaped(field: bytes) -> bytes:
    return re.sub(rb"\\([0-7]{3})", lambda found: bytes([int(found[1], 8)]), field)
