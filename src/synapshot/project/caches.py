"""Where output that can be made again is kept."""

import contextlib
import functools
import importlib.util
import os
from collections.abc import Iterator
from pathlib import Path

from synapshot.errors import UsageError

FOLDER = ".synapshot"
ANSWERS = "answers"  # see `remembering`


def in_project(root: Path, name: str) -> Path:
    """A folder that git ignores."""
    folder = root / FOLDER / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        ignore = folder.parent / ".gitignore"
        if not ignore.exists() or not ignore.stat().st_size:
            ignore.write_text("*\n")
    except OSError as error:
        raise UsageError(f"cannot write to {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise UsageError(f"cannot write to {folder}: it is read-only")
    return folder


@functools.cache
def anywhere(root: Path, name: str) -> Path | None:
    """In the project, or if that is read-only, in a folder of the user's own."""
    with contextlib.suppress(UsageError):
        return in_project(root, name)
    project = importlib.util.source_hash(os.fsencode(root)).hex()
    for home in _homes():
        with contextlib.suppress(OSError):
            home.parent.mkdir(exist_ok=True)
            home.mkdir(mode=0o700, exist_ok=True)
            if home.lstat().st_uid == os.getuid():  # it holds code, which others must not plant
                (folder := home / project / name).mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
    return None


def _homes() -> Iterator[Path]:
    yield Path(os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "synapshot")
    yield Path(os.getenv("TMPDIR") or "/tmp", f"synapshot-cache-{os.getuid()}")
