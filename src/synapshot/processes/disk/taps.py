"""Hearing what goes to the standard streams, and to files that were opened earlier."""

import contextlib
import io
import sys
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any

from synapshot.processes.disk import operations

Hear = Callable[[str, bytes], object]


def standard_streams() -> dict[IO[Any], str]:
    found: dict[Any, str] = {sys.__stdout__: "stdout", sys.__stderr__: "stderr"}
    for name in ("stdout", "stderr"):  # a wrapper of the user's ends up writing to one of ours
        if isinstance(stream := getattr(sys, name), io.StringIO | io.TextIOWrapper):
            found.setdefault(stream, operations.open_files.get(stream, name))
    return found


class _Tap:
    """Under the buffers, where `logging` and `csv` cannot go round it."""

    def __init__(self, write: Callable[[Any], int], name: str) -> None:
        self.write, self.name = write, name
        self.ears: list[Hear] = []
        self.swallowing: dict[int, Hear] = {}  # by thread

    def __call__(self, data: Any) -> int:
        encoded = data.encode(errors="replace") if isinstance(data, str) else bytes(data)
        if hear := self.swallowing.get(threading.get_ident()):
            hear(self.name, encoded)
            return len(data if isinstance(data, str) else encoded)
        count = self.write(data)
        for hear in self.ears:
            hear(self.name, encoded if isinstance(data, str) else encoded[: count or 0])
        return count


@contextlib.contextmanager
def tapped(hear: Hear, swallow: bool) -> Iterator[None]:
    """With `swallow`, what this thread writes goes no further."""
    streams, thread = standard_streams() | dict(operations.open_files), threading.get_ident()
    taps = {tap(stream, streams[stream]) for stream in _flush(streams)}
    for one in taps:
        one.swallowing.update({thread: hear}) if swallow else one.ears.append(hear)
    try:
        yield
    finally:
        flush_all()
        for one in taps:
            one.swallowing.pop(thread) if swallow else one.ears.remove(hear)


def tap(stream: Any, name: str) -> _Tap:
    bottom = _bottom(stream)
    if not isinstance(bottom.write, _Tap):
        bottom.write = _Tap(bottom.write, name)
    return bottom.write


def _bottom(stream: Any) -> Any:
    stream = getattr(stream, "buffer", stream)
    return getattr(stream, "raw", stream)


def _flush(streams: dict[IO[Any], str]) -> list[IO[Any]]:
    """Returns those that are still open."""
    usable = []
    for stream in streams:
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
            usable.append(stream)
    return usable


def flush_all() -> None:
    _flush(standard_streams() | dict(operations.open_files))
