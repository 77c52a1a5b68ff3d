"""A clock that is wrong on purpose, to show which of a program's output comes from the clock."""

import contextlib
import ctypes
import datetime
import functools
import gc
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from synapshot.processes.disk.operations import Original
from synapshot.processes.disk.patches import replace_everywhere

_CLOCKS = "time perf_counter monotonic process_time thread_time"
_LEAP = 400 * 86_400 + 3_723.4567  # seconds: changes each field of a date
_STEP = 3_671.2345  # at each reading, so that each field of a duration changes too
_WAITERS = (
    "threading",
    "queue",
    "subprocess",
    "selectors",
    "concurrent",
    "multiprocessing",
    "asyncio",
    "tqdm",  # which would redraw its bar at every turn
)
_readings: int | None = None
_last: list[int] = []


@functools.cache
def install() -> None:
    """Before the user's code is imported, since `from time import time` keeps what it finds."""
    table: list[tuple[Original, Original]] = [
        (getattr(time, name + unit), functools.partial(_read, scale))
        for name in _CLOCKS.split()
        for unit, scale in (("", 1), ("_ns", 10**9))
    ]
    table += [(getattr(time, name), _told) for name in ("localtime", "gmtime", "ctime")]
    replace_everywhere([*table, (time.strftime, _formatted), (time.asctime, _formatted)])


@contextlib.contextmanager
def skewed() -> Iterator[None]:
    global _readings
    install()
    zone, _readings = os.environ.get("TZ"), 0
    _set_zone("SKEW+23:37:41" if time.timezone < 0 else "SKEW-23:37:41")
    try:
        with _dates_skewed():
            yield
    finally:
        _last[:], _readings = [_readings or 0], None
        _set_zone(zone)


def was_read() -> bool:
    """In the last block in which it was wrong."""
    return any(_last)


def _read(scale: int, original: Callable[[], float]) -> float:
    if _readings is None or _is_waiting():
        return original()
    now = original()
    return type(now)(now + _ahead() * scale)


def _ahead() -> float:
    global _readings
    _readings = (_readings or 0) + 1
    return _LEAP + _readings * _STEP


@contextlib.contextmanager
def _dates_skewed() -> Iterator[None]:
    """`datetime` reads the clock in C, and its classes can be changed only behind their back."""

    def now(kind: Any, tz: datetime.tzinfo | None = None) -> Any:
        return kind.fromtimestamp(time.time() + _ahead(), tz)

    def utcnow(kind: Any) -> Any:
        return now(kind, datetime.UTC).replace(tzinfo=None)

    def today(kind: Any) -> Any:
        return kind.fromtimestamp(time.time() + _ahead())

    def put(kind: type, name: str, member: object) -> None:
        gc.get_referents(vars(kind))[0][name] = member
        ctypes.pythonapi.PyType_Modified(ctypes.py_object(kind))

    wrong: list[tuple[type, Any]] = [(datetime.datetime, now), (datetime.datetime, utcnow)]
    with contextlib.ExitStack() as stack:
        for kind, reader in [*wrong, (datetime.date, today)]:
            stack.callback(put, kind, reader.__name__, vars(kind)[reader.__name__])
            put(kind, reader.__name__, classmethod(reader))
        yield


def _is_waiting() -> bool:
    """A time-out must go by the true clock."""
    return str(sys._getframe(3).f_globals.get("__name__")).startswith((*_WAITERS, "synapshot"))


def _told(original: Callable[[float | None], object], seconds: float | None = None) -> object:
    return original(time.time() + _LEAP if seconds is None and _readings is not None else seconds)


def _formatted(original: Callable[..., str], *args: object) -> str:
    whole = len(args) > (original.__name__ == "strftime")
    return original(*args) if whole else original(*args, time.localtime())


def _set_zone(zone: str | None) -> None:
    os.environ.pop("TZ", None)
    os.environ.update({"TZ": zone} if zone else {})
    if hasattr(time, "tzset"):
        time.tzset()
