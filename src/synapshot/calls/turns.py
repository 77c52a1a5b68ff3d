"""One thread's call at a time, for a listener that must see a call's state undisturbed."""

import sys
import threading
import time
from types import FrameType

from synapshot.garbage import uncollected

_WAITERS = ("threading", "queue", "concurrent", "multiprocess", "joblib", "selectors", "asyncio")
_LOOK, _IDLE = 0.002, 2.0  # seconds


class Turn:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holder: int | None = None
        self.unit = ""  # that the holder is in
        self.is_open = False  # the holder waits for other threads, whose calls pass it by
        self.waited = False

    def wait(self) -> bool:
        """Whether this thread now has the lock. If not, its call is part of the holder's."""
        from synapshot.calls import effects

        if self.holder == threading.get_ident() or effects.is_copying():
            return False
        self.waited, since, worked = True, time.monotonic(), time.process_time()
        while not self.is_open:
            if self.lock.acquire(timeout=_LOOK):
                return True
            holder, stuck = self.holder, False
            if time.monotonic() - since > _IDLE:  # its stack may not show that it waits
                stuck = time.process_time() - worked < _IDLE / 10
                since, worked = time.monotonic(), time.process_time()
            if holder and (stuck or _waits_for_others(holder)) and holder == self.holder:
                self.is_open = True
        return False


def _waits_for_others(holder: int) -> bool:
    from synapshot.calls import effects

    with uncollected():
        frames = sys._current_frames()
        frame = frames.get(holder)
        if _is_in(_caller(frame), effects.__name__):
            frame = frames.get(effects.copying_thread() or 0)
            return _is_in(frame, *_WAITERS) and not _is_in(_caller(frame), effects.__name__)
        return frame is None or _is_in(frame, *_WAITERS)


def _caller(frame: FrameType | None) -> FrameType | None:
    """The code that waits, if any does."""
    while frame and _is_in(frame, *_WAITERS):
        frame = frame.f_back
    return frame


def _is_in(frame: FrameType | None, *modules: str) -> bool:
    return frame is not None and str(frame.f_globals.get("__name__")).startswith(modules)
