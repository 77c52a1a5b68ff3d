"""Having another thread run a function between two of its lines, as if it handled a signal."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from synapshot.garbage import uncollected

Errand = Callable[[FrameType], None]
_WAITERS = ("threading", "queue", "selectors", "concurrent", "multiprocessing", "asyncio", "zmq")
_PATIENCE = 0.3  # seconds
_TOOL = 4  # an id of `sys.monitoring` that is set aside for nobody
_LINE = 2  # the event, as a trace function in C has it
_errands: dict[int, Errand] = {}  # by thread
_states: dict[int, int] = {}  # the address of each followed thread's `PyThreadState`
_ending = threading.RLock()  # a state is freed when its thread ends
os.register_at_fork(after_in_child=_ending._at_fork_reinit)  # type: ignore[attr-defined]


def frames() -> dict[int, FrameType]:
    with uncollected():
        return sys._current_frames()


def is_waiting(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith(_WAITERS)


def enrol() -> None:
    """This thread can now be sent errands, until it has called `leave`."""
    state = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_Get", ctypes.pythonapi))()
    _states[threading.get_ident()] = state


def leave(thread: int) -> None:
    with _ending:
        _states.pop(thread, None)


def forget() -> None:
    """In a fork, which has none of the others."""
    _states.clear()
    recall()


def send(thread: int, errand: Errand) -> None:
    with _ending:
        if thread not in _states:
            return
        _errands[thread] = errand
        if monitoring := _monitoring():
            monitoring.set_events(_TOOL, monitoring.events.LINE | monitoring.events.JUMP)
        else:  # Python 3.11 has only this, which takes the place of the thread's trace function
            ctypes.pythonapi._PyEval_SetTrace(ctypes.c_void_p(_states[thread]), _on_trace, None)


def recall() -> None:
    """The errands that have not begun."""
    if _errands:
        _errands.clear()
        _stop_monitoring()


@functools.cache
def _monitoring() -> Any:
    if monitoring := getattr(sys, "monitoring", None):
        if not monitoring.get_tool(_TOOL):
            monitoring.use_tool_id(_TOOL, "synapshot")
        for event in (monitoring.events.LINE, monitoring.events.JUMP):  # for a loop on one line
            monitoring.register_callback(_TOOL, event, _on_line)
    return monitoring


def _stop_monitoring() -> None:
    if monitoring := _monitoring():
        monitoring.set_events(_TOOL, 0)


def _on_line(*_: object) -> None:
    if errand := _errands.pop(threading.get_ident(), None):
        if not _errands:
            _stop_monitoring()
        errand(sys._getframe(1))


@ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.py_object, ctypes.c_int, ctypes.c_void_p)
def _on_trace(_: int, frame: FrameType, event: int, __: int) -> int:
    if event == _LINE:
        sys.settrace(None)
        if errand := _errands.pop(threading.get_ident(), None):
            errand(frame)
    return 0


@contextlib.contextmanager
def others_parked() -> Iterator[bool]:
    """Gives whether each of the other threads is waiting, and so is in no library's midst.

    OpenBLAS, for one, hangs if a process forks while another thread is multiplying.
    """
    parked, release, own = threading.Semaphore(0), threading.Event(), threading.get_ident()

    def park(_: FrameType) -> None:
        parked.release()
        release.wait()

    busy = [
        thread
        for thread, frame in frames().items()
        if thread != own and thread in _states and not is_waiting(frame)
    ]
    try:
        for thread in busy:
            send(thread, park)
        has_parked = all(parked.acquire(timeout=_PATIENCE) for _ in busy)
        yield has_parked or not any(map(_is_running, threading.enumerate()))
    finally:
        recall()
        release.set()


def _is_running(thread: threading.Thread) -> bool:
    """Another than this one. One that does not park may be asleep, or reading."""
    if thread is threading.current_thread():
        return False
    with contextlib.suppress(OSError), open(f"/proc/self/task/{thread.native_id}/stat") as stat:
        return stat.read().rpartition(") ")[2].startswith("R")
    return False
