"""Giving each run of a program the same standard input."""

import contextlib
import fcntl
import functools
import os
import stat
import subprocess
import sys
import tempfile
import termios
import threading
from collections.abc import Iterator

MOST = 2**20  # bytes that a pinned result may keep


class Input:
    def __init__(self) -> None:
        try:
            self.mode = os.fstat(0).st_mode
        except OSError:
            self.mode = 0
        self.start = os.lseek(0, 0, os.SEEK_CUR) if stat.S_ISREG(self.mode) else 0
        self.pieces: list[bytes] = []
        self.reading = threading.Lock()
        self.sent, self.was_read = 0, False  # into the pipe, and by the user's own run

    @contextlib.contextmanager
    def source(self, real: bool) -> Iterator[int | None]:
        """Only the user's own run gets a terminal."""
        if stat.S_ISREG(self.mode):
            os.lseek(0, self.start, os.SEEK_SET)
            yield None
            if real and (taken := os.lseek(0, 0, os.SEEK_CUR) - self.start):
                self.pieces, self.was_read = [os.pread(0, min(taken, MOST + 1), self.start)], True
        elif stat.S_ISFIFO(self.mode):
            source, sink = os.pipe()
            threading.Thread(target=self.feed, args=(sink,), daemon=True).start()
            try:
                yield source
            finally:
                unread = int.from_bytes(
                    fcntl.ioctl(source, termios.FIONREAD, bytes(4)), sys.byteorder
                )
                self.was_read |= real and self.sent > unread
                os.close(source)
        else:
            yield None if real else subprocess.DEVNULL

    def feed(self, sink: int) -> None:
        """Piece by piece, since the pipe may never close, and the program may never read it."""
        with contextlib.suppress(OSError), open(sink, "wb") as stream:
            number = 0
            while piece := self.piece(number):
                stream.write(piece)
                stream.flush()
                number, self.sent = number + 1, self.sent + len(piece)

    def piece(self, number: int) -> bytes:
        if number >= len(self.pieces):
            with self.reading:
                if number >= len(self.pieces):
                    self.pieces.append(os.read(0, 2**16))
        return self.pieces[number]


class Stored:
    def __init__(self, data: bytes) -> None:
        self.data = data

    @contextlib.contextmanager
    def source(self, real: bool) -> Iterator[int]:
        with tempfile.TemporaryFile() as file:
            file.write(self.data)
            file.seek(0)
            yield file.fileno()


@functools.cache
def shared() -> Input:
    return Input()
