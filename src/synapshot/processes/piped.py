"""Giving each run of a program the same standard input."""

import contextlib
import functools
import os
import stat
import subprocess
import threading
from collections.abc import Iterator


class Input:
    def __init__(self) -> None:
        try:
            self.mode = os.fstat(0).st_mode
        except OSError:
            self.mode = 0
        self.start = os.lseek(0, 0, os.SEEK_CUR) if stat.S_ISREG(self.mode) else 0
        self.pieces: list[bytes] = []
        self.reading = threading.Lock()

    @contextlib.contextmanager
    def source(self, real: bool) -> Iterator[int | None]:
        """Only the user's own run gets a terminal."""
        if stat.S_ISREG(self.mode):
            os.lseek(0, self.start, os.SEEK_SET)
            yield None
        elif stat.S_ISFIFO(self.mode):
            source, sink = os.pipe()
            threading.Thread(target=self.feed, args=(sink,), daemon=True).start()
            try:
                yield source
            finally:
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
                number += 1

    def piece(self, number: int) -> bytes:
        if number >= len(self.pieces):
            with self.reading:
                if number >= len(self.pieces):
                    self.pieces.append(os.read(0, 2**16))
        return self.pieces[number]


@functools.cache
def shared() -> Input:
    return Input()
