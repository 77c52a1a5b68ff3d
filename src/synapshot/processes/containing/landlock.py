"""Linux's Landlock, which refuses the writes that cannot be diverted: those of compiled code and
of other programs. It needs no privileges, and binds a thread and all that it starts, for good."""

import ctypes
import functools
import os
import site
import struct
import sys
from collections.abc import Callable

_CREATE, _ADD_RULE, _RESTRICT, _NO_NEW_PRIVILEGES = 444, 445, 446, 38
_WRITE, _REMOVE_AND_MAKE, _REFER, _TRUNCATE = 1 << 1, 0x1FF << 4, 1 << 13, 1 << 14
_BYTECODE = [*site.getsitepackages(), os.path.dirname(os.__file__), sys.pycache_prefix]


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@functools.cache
def _version() -> int:
    return max(0, _libc().syscall(_CREATE, None, 0, 1)) if sys.platform == "linux" else 0


def is_available() -> bool:
    return _version() >= 2  # the first forbids every rename between folders


def restriction(folders: tuple[str, ...]) -> Callable[[], None]:
    """For a child to call before it starts."""
    is_available()  # asked here, since little may be done between a fork and its program
    return functools.partial(restrict, folders)


def restrict(folders: tuple[str, ...]) -> None:
    """From now on, this thread writes only in these folders, devices and libraries."""
    if not is_available():
        return
    libc = _libc()
    rights = _WRITE | _REMOVE_AND_MAKE | _REFER | (_TRUNCATE if _version() >= 3 else 0)
    rules = libc.syscall(_CREATE, struct.pack("Q", rights), 8, 0)
    for folder in filter(None, (*folders, "/dev", "/proc", *_BYTECODE)):
        if os.path.isdir(folder):
            descriptor = os.open(folder, os.O_PATH)
            libc.syscall(_ADD_RULE, rules, 1, struct.pack("=Qi", rights, descriptor), 0)
            os.close(descriptor)
    libc.prctl(_NO_NEW_PRIVILEGES, 1, 0, 0, 0)
    if libc.syscall(_RESTRICT, rules, 0):
        raise OSError("the system refused to restrict writes")
    os.close(rules)
