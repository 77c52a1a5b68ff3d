"""Telling the user, once, that Python has taken over from a kernel, and counting who did what."""

import contextlib
import os
from collections.abc import Callable


def _to_standard_error(message: str) -> None:
    with contextlib.suppress(OSError):
        os.write(2, f"{message}\n".encode(errors="replace"))


tell: Callable[[str], None] = _to_standard_error  # a harness may put its own function here
KERNEL, PYTHON = 0, 1
turns = [0, 0]  # that each has taken, in all loops
