"""Processes and folders that end with the command."""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from synapshot.processes import keeper

_MARK = uuid.uuid4().hex
_SHORT = 32  # characters. A socket's whole path may have 104 on macOS.
_starting = threading.RLock()  # workers are started from more than one thread


def marked(env: dict[str, str], *more: str) -> dict[str, str]:
    """The whole environment of a child that must not outlive this process."""
    home()
    return os.environ | env | {keeper.MARK: " ".join([os.getenv(keeper.MARK, ""), _MARK, *more])}


def home() -> Path:
    """The folder that holds this command's throw-away folders."""
    with _starting:
        return _home()


@functools.cache
def _home() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="synapshot-")).resolve()
    _tell(os.fsencode(folder))
    return folder


def short(path: Path) -> Path:
    """Another name for a place under `home`, that leaves room for a socket's name."""
    with _starting:
        return _short_home() / path.relative_to(home()) if path.is_relative_to(home()) else path


@functools.cache
def _short_home() -> Path:
    with contextlib.suppress(OSError):
        if len(str(home())) > _SHORT:
            folder = Path(tempfile.mkdtemp(prefix="synapshot-", dir="/tmp"))
            _tell(os.fsencode(folder))
            (folder / "h").symlink_to(home())
            return folder / "h"
    return home()


@contextlib.contextmanager
def throwaway(parent: Path | None = None) -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(dir=parent or home(), prefix=""))
    if parent:
        _tell(os.fsencode(folder))
    try:
        yield folder
    finally:
        keeper.remove(str(folder))


@functools.cache
def _keeper() -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-P", keeper.__file__, _MARK],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # so that a signal to the whole group spares it
    )
    atexit.register(_finish, process, os.getpid())
    return process


def _tell(entry: bytes) -> None:
    pipe = _keeper().stdin
    assert pipe
    with contextlib.suppress(OSError):
        pipe.write(entry + b"\0")
        pipe.flush()


def _finish(process: subprocess.Popen[bytes], owner: int) -> None:
    """What the user's own run left in the background stays, as it would under `python`."""
    if os.getpid() == owner:
        process.communicate(keeper.FINISHED + b"\0")
