"""Refusing a size that cannot fit, before the system starts to swap or kill."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

from legacy.support.program import BadInput

# Each version of control groups: its folder, and its names for the limit, the use and the cache.
_GROUPS = {
    "": ("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def require_memory(needed: float, purpose: str) -> None:
    if needed < 1e8:
        return
    free = min([psutil.virtual_memory().available, *room_in_groups()])
    if needed > free:
        raise BadInput(
            f"{purpose} needs {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free"
        )


def room_in_groups(root: Path = Path("/")) -> Iterator[int]:
    """A container or a batch job has a limit, on this process's group or on one above it."""
    listing = root / "proc/self/cgroup"
    for line in listing.read_text().splitlines() if listing.exists() else ():
        _, controllers, name = line.split(":", 2)
        for version in _GROUPS.keys() & controllers.split(","):
            top, limit, used, caches = _GROUPS[version]
            for group in (own := Path(name.lstrip("/")), *own.parents):
                folder = root / "sys/fs/cgroup" / top / group
                with contextlib.suppress(OSError, ValueError):  # it has none
                    room = int((folder / limit).read_text()) - int((folder / used).read_text())
                    sizes = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield max(0, room + sum(int(sizes.get(cache, 0)) for cache in caches))
