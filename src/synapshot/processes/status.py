"""Progress from a child, whose own streams belong to the user's program."""

import _thread
import contextlib
import functools
import os
import posix
import threading
import time
from collections.abc import Callable

from synapshot.libraries import startup
from synapshot.processes import lifetime

_FILE = "SYNAPSHOT_STATUS"
_PATIENCE, _EVERY = 2, 15  # seconds of compiling before the first word, and between words


@functools.cache
def relay(progress: Callable[[str], None]) -> None:
    """Pass on what the children of this command tell."""
    (path := lifetime.home() / "status").touch()
    os.environ[_FILE] = str(path)

    def follow() -> None:
        with path.open(errors="replace") as stream:
            while True:
                for line in stream.readlines():
                    progress(line.rstrip())
                time.sleep(0.2)

    threading.Thread(target=follow, daemon=True).start()


def tell(message: str) -> None:
    with contextlib.suppress(KeyError, OSError):
        descriptor = posix.open(os.environ[_FILE], os.O_WRONLY | os.O_APPEND)
        try:
            posix.write(descriptor, f"{message}\n".encode(errors="replace"))
        finally:
            posix.close(descriptor)


def announce_compiling() -> None:
    watch, running, seconds = startup.watch(), threading.Lock(), 0

    def count() -> None:
        nonlocal seconds
        with contextlib.suppress(IndexError):
            while True:
                time.sleep(1)
                name, seconds = watch.compiling[0], seconds + 1
                if seconds % _EVERY == _PATIENCE:
                    tell(f"compiling `{name}`: {seconds} s of compiling so far")
        running.release()

    def begun() -> contextlib.nullcontext[None]:
        if running.acquire(False):  # a thread that the program's `threading` does not list
            _thread.start_new_thread(count, ())
        return contextlib.nullcontext()

    watch.around_compiling.append(begun)
