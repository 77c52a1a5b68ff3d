"""Hearing what goes to the standard streams, and to files that were opened earlier."""

import contextlib
import functools
import io
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

from synapshot.processes.disk import operations

Hear = Callable[[str, bytes], object]
_TEXT = (io.StringIO, io.TextIOWrapper)
_CLOSED = (OSError, ValueError)  # another thread may close a stream at any moment
_under_way: list["tapped"] = []  # the innermost last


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
        self.ears: list[Hear] = []  # for the whole run

    def __call__(self, data: Any) -> int:
        encoded = data.encode(errors="replace") if isinstance(data, str) else bytes(data)
        listening = [block for block in tuple(_under_way) if block.hears(self)]
        for block in reversed(listening):
            if block.swallow:
                block.hear(self.name, encoded)
                return len(data if isinstance(data, str) else encoded)
        count = self.write(data)
        for hear in (*self.ears, *(block.hear for block in listening)):
            hear(self.name, encoded if isinstance(data, str) else encoded[: count or 0])
        return count


class tapped:
    """Hears what is written while the block runs. With `swallow`, that goes no further.

    With `alone`, it hears only this thread and those that the block starts, so that the lines of
    a neighbour are not taken for its own.
    """

    def __init__(self, hear: Hear, swallow: bool = False, alone: bool = False) -> None:
        self.hear, self.swallow = hear, swallow
        self.threads = {threading.current_thread()} if alone else None

    def hears(self, one: _Tap) -> bool:
        return one in self.taps and self.has_this_thread()

    def has_this_thread(self) -> bool:
        return self.threads is None or threading.current_thread() in self.threads

    def __enter__(self) -> None:
        _follow_new_threads()
        self.taps = set[_Tap]()
        for stream, name in _streams().items():
            with contextlib.suppress(*_CLOSED):
                stream.flush()
                self.taps.add(tap(stream, name))
        _under_way.append(self)

    def __exit__(self, *_: object) -> None:
        flush_all()
        _under_way.remove(self)


@functools.cache
def _follow_new_threads() -> None:
    start = threading.Thread.start

    @functools.wraps(start)
    def start_as_part_of_the_block(thread: threading.Thread) -> None:
        for block in tuple(_under_way):
            if block.threads is not None and block.has_this_thread():
                block.threads.add(thread)
        start(thread)

    threading.Thread.start = start_as_part_of_the_block  # type: ignore[method-assign, assignment]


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
