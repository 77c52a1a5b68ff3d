"""A signal for every few milliseconds that one of the program's threads computes.

The timers count a thread's time in user mode, so no wait is ever cut short by its own thread's.
A fork or an `exec` inherits none of them, and the signal is one that is ignored by default.
"""

import _signal
import contextlib
import ctypes
import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

from synapshot.drafting.live import threads

Handler = Callable[[FrameType], None]
_SIGNAL = _signal.SIGURG
_TO_THREAD = 4  # as `sigev_notify`
_USER_TIME, _ALL_TIME = 5, 6  # of one thread, as the last bits of a clock's id
_NANOSECONDS = 10_000_000


class _Event(ctypes.Structure):
    """Linux's `sigevent`."""

    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("thread", ctypes.c_int),
        ("unused", ctypes.c_int * 11),
    )


_timers: dict[threading.Thread, ctypes.c_void_p] = {}
_own = threading.local()
_handlers: list[Handler] = []  # empty while it is stopped


@functools.cache
def _library() -> ctypes.PyDLL:
    own = ctypes.PyDLL(None)
    return own if hasattr(own, "timer_create") else ctypes.PyDLL("librt.so.1")


def start(handler: Handler) -> bool:
    """In the main thread, which the handler then runs in. False if it cannot be done here."""
    is_main = threading.current_thread() is threading.main_thread()
    is_free = _signal.getsignal(_SIGNAL) in (_signal.SIG_DFL, _on_signal)
    if sys.platform != "linux" or not is_main or not is_free:
        return False
    if (woken := _signal.set_wakeup_fd(-1)) != -1:
        _signal.set_wakeup_fd(woken)
        return False
    _signal.signal(_SIGNAL, _on_signal)
    _follow_the_program()
    _handlers[:] = [handler]
    follow(threading.main_thread())
    return True


def stop() -> None:
    _handlers.clear()
    while _timers:
        _library().timer_delete(_timers.popitem()[1])


def forget() -> None:
    """In a fork, which has no timers."""
    _handlers.clear()
    _timers.clear()
    threads.forget()


def _on_signal(_: int, frame: FrameType | None) -> None:
    if _handlers and frame:
        _handlers[0](frame)


def follow(thread: threading.Thread) -> None:
    """It must be the thread that calls this."""
    if thread in _timers or not _handlers:
        return
    _own.leaving = _Leaving(thread)
    threads.enrol()
    event = _Event(None, _SIGNAL, _TO_THREAD, threading.main_thread().native_id)
    timer, period = ctypes.c_void_p(), (ctypes.c_long * 4)(0, _NANOSECONDS, 0, _NANOSECONDS)
    clock = _clock(thread, _USER_TIME)
    if not _library().timer_create(clock, ctypes.byref(event), ctypes.byref(timer)):
        _timers[thread] = timer
        _library().timer_settime(timer, 0, period, None)


class _Leaving:
    """It is freed as its thread ends."""

    def __init__(self, thread: threading.Thread) -> None:
        self.thread, self.ident, self.process = thread, threading.get_ident(), os.getpid()

    def __del__(self) -> None:
        if not sys.is_finalizing() and self.process == os.getpid():
            threads.leave(self.ident)
            if (timer := _timers.pop(self.thread, None)) is not None:
                _library().timer_delete(timer)


def followed() -> list[threading.Thread]:
    return list(_timers)


def seconds_of(thread: threading.Thread) -> float:
    """That it has computed. Nothing, once it has ended."""
    with contextlib.suppress(OSError):
        return time.clock_gettime(_clock(thread, _ALL_TIME))
    return 0.0


def _clock(thread: threading.Thread, kind: int) -> int:
    """As Linux numbers them. `pthread_getcpuclockid` may crash on a thread that has just ended."""
    return ~(thread.native_id or 0) << 3 | kind


@functools.cache
def _follow_the_program() -> None:
    """A new thread gets a timer, and a program that takes the signal for itself gets no pulses."""
    run_thread, set_handler = vars(threading.Thread)["_bootstrap_inner"], _signal.signal

    def run_with_a_timer(thread: threading.Thread) -> None:
        vars(thread)["_native_id"] = threading.get_native_id()
        follow(thread)
        run_thread(thread)

    def set_after_stopping(number: int, handler: Any, /) -> Any:
        if number == _SIGNAL and handler is not _on_signal:
            stop()
        return set_handler(number, handler)

    threading.Thread._bootstrap_inner = run_with_a_timer  # type: ignore[attr-defined]

    def wake_after_stopping(descriptor: int, /, **options: Any) -> int:
        """Pulses would fill it while the program computes, and crowd out its own signals."""
        if descriptor != -1:
            stop()
        return _signal.set_wakeup_fd(descriptor, **options)

    _signal.signal = set_after_stopping
    signal.set_wakeup_fd = wake_after_stopping
