"""Hearing what goes to the standard streams, and to files that were opened earlier."""

import contextlib
import io
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

from synapshot.processes.disk import operations

Hear = Callable[[str, bytes], object]
_TEXT = (io.StringIO, io.TextIOWrapper)
_CLOSED = (OSError, ValueError)  # another thread may close a stream at any moment


def standard_streams() -> dict[IO[Any], str]:
    found: dict[Any, str] = {sys.__stdout__: "stdout", sys.__stderr__: "stderr"}
    for name in ("stdout", "stderr"):  # a wrapper of the user's ends up writing to one of ours
        stream = getattr(sys, name)
        if isinstance(stream, _TEXT) and stream not in found:
            found[stream] = operations.open_files.get(stream, name)
    return found


class _Tap:
    """Under the text layer, where `logging` and `csv` cannot go round it."""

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


class tapped:
    """With `swallow`, what this thread writes goes no further."""

    def __init__(self, hear: Hear, swallow: bool) -> None:
        self.hear, self.swallow, self.thread = hear, swallow, threading.get_ident()

    def __enter__(self) -> None:
        self.taps = set[_Tap]()
        for stream, name in _streams().items():
            with contextlib.suppress(*_CLOSED):
                stream.flush()
                self.taps.add(tap(stream, name))
        for one in self.taps:
            if self.swallow:
                one.swallowing[self.thread] = self.hear
            else:
                one.ears.append(self.hear)

    def __exit__(self, *_: object) -> None:
        flush_all()
        for one in self.taps:
            one.swallowing.pop(self.thread) if self.swallow else one.ears.remove(self.hear)


def tap(stream: Any, name: str) -> _Tap:
    bottom = _bottom(stream)
    if not isinstance(bottom.write, _Tap):
        bottom.write = _Tap(bottom.write, name)
    return bottom.write


def _bottom(stream: Any) -> Any:
    """Text is tapped before it is buffered, so that each thread is heard as it writes."""
    if not isinstance(stream, io.TextIOWrapper):
        stream = getattr(stream, "buffer", stream)
        return getattr(stream, "raw", stream)
    if not stream.write_through:
        stream.reconfigure(write_through=True)
    return stream.buffer


def flush_all() -> None:
    for stream in _streams():
        with contextlib.suppress(*_CLOSED):
            stream.flush()


def _streams() -> dict[IO[Any], str]:
    found = standard_streams()
    return found | operations.files_now() if operations.open_files else found
