"""Interrupting each running thread of another process, at one rate.

The system's own profiling timer ticks too slowly, and favours one thread over the others.
"""

import contextlib
import ctypes
import os
import platform
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

_LINGER = 10  # ticks for a thread that sleeps, as it may only wait for the one that we displaced


def lacking() -> str | None:
    """What this platform would need."""
    if sys.platform != "linux" or platform.machine() not in ("x86_64", "aarch64"):
        return "Linux on x86-64 or ARM64"
    libc = ctypes.CDLL(None)
    return None if hasattr(libc, "tgkill") and hasattr(libc, "backtrace") else "glibc 2.30"


@contextlib.contextmanager
def ticking(ready: Path, interval: float, patience: float) -> Iterator[None]:
    """The process writes its id to `ready` once it can take the signal. It is ended if it hangs."""
    over, libc = threading.Event(), ctypes.CDLL(None)

    def tick() -> None:
        while not (ready.exists() and ready.stat().st_size):
            if over.wait(0.01):
                return
        process, deadline = int(ready.read_text()), time.monotonic() + patience
        owed: dict[str, int] = {}
        with contextlib.suppress(OSError):  # it has ended
            while not over.wait(interval):
                for thread in os.listdir(f"/proc/{process}/task"):
                    running = _is_running(process, thread)
                    owed[thread] = _LINGER if running else owed.get(thread, 0) - 1
                    if owed[thread] > 0:
                        libc.tgkill(process, int(thread), signal.SIGPROF)
                if time.monotonic() > deadline:
                    os.kill(process, signal.SIGKILL)

    (ticker := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        ticker.join()


def _is_running(process: int, thread: str) -> bool:
    with contextlib.suppress(OSError), open(f"/proc/{process}/task/{thread}/stat", "rb", 0) as stat:
        return stat.read(200).rpartition(b") ")[2].startswith(b"R")
    return False
