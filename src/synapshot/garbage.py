"""Holding back Python's garbage collector."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """For making thousands of small objects, and for reading another thread's frames.

    Each few hundred objects would set off a search for garbage, and none of them is that.

    Python 3.11 may search while it makes the object for a frame. The frame's own thread can then
    run on and leave it, and reading it crashes the interpreter.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
