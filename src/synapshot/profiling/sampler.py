"""Sampling real call stacks, with pyinstrument's low-overhead hook."""

import contextlib
import sys
import types
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from pyinstrument.low_level.stat_profile import setstatprofile

INTERVAL = 0.001
_BRIEF = 50e-6
_REST = 20e-6  # for each frame of a stack that has been read
_HARNESS = str(Path(__file__).parents[1])
_STAND_INS = str(Path(_HARNESS, "processes", "disk"))
BUILT_IN, COMPILED = "<built-in>", "<compiled>"


class Frame(NamedTuple):
    module: str
    function: str
    file: str  # BUILT_IN for a function written in C, and COMPILED for a Numba kernel
    line: int


class Stack(NamedTuple):
    frames: tuple[Frame, ...]  # outermost first
    brief: bool  # whether the innermost call was over within microseconds


@contextlib.contextmanager
def sampling() -> Iterator[Counter[Stack]]:
    """Seconds by stack. The hook fires on a call or return, once the interval has passed."""
    seconds: Any = Counter()
    last = fired = resume = perf_counter()

    def sample(frame: types.FrameType, event: str, called: Any) -> None:
        nonlocal last, fired, resume
        now = perf_counter()
        brief, fired = now - fired < INTERVAL + _BRIEF, now
        if now < resume:
            return
        current = sys._getframe(1)
        if frame is not current:  # Numba reports a kernel as a frame that is on no stack
            frames = _frames(current)
            if event != "call" or brief:
                frames += (Frame("", frame.f_code.co_name, COMPILED, 0),)
        elif event == "call":  # the time went by in the caller
            frames = _frames(frame.f_back)
        else:
            frames = _frames(frame)
            if event in ("c_return", "c_exception"):
                name = getattr(called, "__qualname__", "?").rpartition(".")[2]
                frames += (Frame(getattr(called, "__module__", None) or "", name, BUILT_IN, 0),)
        seconds[Stack(frames, brief)] += now - last
        # A deep stack is slow to read, and is read less often, or there would be time for no more.
        last, resume = now, now + _REST * len(frames)

    setstatprofile(sample, INTERVAL)
    try:
        yield seconds
    finally:
        setstatprofile(None)


def _frames(frame: types.FrameType | None) -> tuple[Frame, ...]:
    found: list[Frame] = []
    while frame is not None:
        code = frame.f_code
        if code.co_name == "run_program" and code.co_filename.startswith(_HARNESS):
            return tuple(reversed(found))
        if code.co_filename.startswith(_STAND_INS):  # as the built-in would have looked
            found = [
                Frame(
                    "io", "write" if code.co_filename.endswith("taps.py") else "open", BUILT_IN, 0
                )
            ]
        elif not code.co_filename.startswith(_HARNESS):
            module = str(frame.f_globals.get("__name__", ""))
            found.append(Frame(module, code.co_qualname, code.co_filename, frame.f_lineno or 0))
        frame = frame.f_back
    return ()
