"""How long a thread has been kept from a processor, so that a busy machine does not make a brief
call look like a long one. Only Linux says."""

import contextlib
import posix
import threading
from time import thread_time

_STEPS, _USUAL = 2000, 80e-6  # of a loop in Python, and the seconds that they usually take


class Queueing:
    """Made on the thread itself, and read from any."""

    def __init__(self) -> None:
        self.folder = f"/proc/self/task/{threading.get_native_id()}"

    def seconds(self) -> float:
        """In all, until it last got a processor."""
        fields = self._read("schedstat").split()
        return int(fields[1]) / 1e9 if fields else 0.0

    def is_ready(self) -> bool:
        """Whether it is running, or only waits for a processor."""
        return self._read("stat").rpartition(b") ")[2].startswith(b"R")

    def _read(self, name: str) -> bytes:
        with contextlib.suppress(OSError):
            descriptor = posix.open(f"{self.folder}/{name}", posix.O_RDONLY)
            try:
                return posix.read(descriptor, 512)
            finally:
                posix.close(descriptor)
        return b""


def slowness() -> float:
    """How many times longer than usual Python takes here, and at least 1."""
    times = []
    for _ in range(5):
        began, total = thread_time(), 0
        for step in range(_STEPS):
            total += step
        times.append(thread_time() - began)
    return max(1, sorted(times)[2] / _USUAL)
