"""One thread's call at a time, for a listener that must see a call's state undisturbed."""

import sys
import threading
import time

from synapshot.calls import effects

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
        if self.holder == threading.get_ident() or effects.is_copying():
            return False
        self.waited, since, worked = True, time.monotonic(), time.process_time()
        while not self.is_open:
            if self.lock.acquire(timeout=_LOOK):
                return True
            holder, stuck = self.holder, False
            if (
                time.monotonic() - since > _IDLE
            ):  # it may wait in a way that its stack does not show
                stuck = time.process_time() - worked < _IDLE / 10
                since, worked = time.monotonic(), time.process_time()
            if holder and (stuck or _waits_for_others(holder)) and holder == self.holder:
                self.is_open = True
        return False


def _waits_for_others(holder: int) -> bool:
    frames = sys._current_frames()
    if (frame := frames.get(holder)) and frame.f_globals.get("__name__") == effects.__name__:
        frame = frames.get(effects.copying_thread() or holder, frame)
    return frame is None or str(frame.f_globals.get("__name__")).startswith(_WAITERS)
