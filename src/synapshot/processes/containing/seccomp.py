"""Linux's seccomp, which refuses what no audit hook sees: the system calls of compiled code.

A filter binds a thread and all that it starts, for good.
"""

import ctypes
import errno
import os
import platform
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from synapshot.processes.disk import patches

Rule = tuple[int, int, int, int]  # an operation, how far to jump if true and if not, and a number


class _Numbers(NamedTuple):
    """Of system calls."""

    outside: tuple[int, ...]  # socket, connect, process_vm_writev
    opening: dict[int, int]  # open and openat, each with the argument that has its flags
    by_folder: tuple[int, ...]  # unlinkat, renameat, renameat2
    by_path: tuple[int, ...]  # truncate, openat2, creat, unlink, rename


_NUMBERS = {
    "x86_64": _Numbers((41, 42, 311), {2: 1, 257: 2}, (263, 264, 316), (76, 437, 85, 87, 82)),
    "aarch64": _Numbers((198, 203, 271), {56: 2}, (35, 38, 276), (45, 437)),
}.get(platform.machine())
_LOAD, _IF_EQUAL, _IF_ANY_BIT, _GIVE = 0x20, 0x15, 0x45, 0x06
_REFUSE, _ALLOW = (_GIVE, 0, 0, 0x00050000 | errno.EACCES), (_GIVE, 0, 0, 0x7FFF0000)
_NO_NEW_PRIVILEGES, _SET_SECCOMP, _FILTER = 38, 22, 2
_WORKING_FOLDER = 2**32 - 100  # AT_FDCWD
_WRITES = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_BY_PYTHON = os.O_NOCTTY  # a flag that means nothing for a file


def refuse_network() -> bool:
    """Returns whether it could, as does the next."""
    return _NUMBERS is not None and _install({number: [_REFUSE] for number in _NUMBERS.outside})


def refuse_compiled_writes() -> bool:
    """In place of Landlock. Python's own functions, which are diverted, mark their system calls:
    with a flag, or by naming the folder that a path starts from. No other may change a file."""
    if not _NUMBERS:
        return False
    root = os.open("/", os.O_RDONLY)

    def opening(original: Callable[..., Any], *args: Any, **options: Any) -> Any:
        opener = options.get("opener") or (lambda path, flags: os.open(path, flags, 0o666))
        return original(
            *args, **options | {"opener": lambda p, flags: opener(p, flags | _BY_PYTHON)}
        )

    def flagged(
        original: Callable[..., int], path: Any, flags: int, *more: Any, **options: Any
    ) -> int:
        return original(path, flags | _BY_PYTHON, *more, **options)

    def from_root(original: Callable[..., None], *paths: Any, **folders: int | None) -> None:
        if any(folder is not None for folder in folders.values()):
            return original(*paths, **folders)
        names = ["dir_fd"] if len(paths) == 1 else ["src_dir_fd", "dst_dir_fd"]
        return original(*map(os.path.abspath, paths), **dict.fromkeys(names, root))

    changing = [(one, from_root) for one in (os.remove, os.unlink, os.rmdir, os.rename, os.replace)]
    patches.replace_everywhere([(open, opening), (os.open, flagged), *changing])
    by_folder = [_argument(0), (_IF_EQUAL, 0, 1, _WORKING_FOLDER), _REFUSE, _ALLOW]
    by_flags = [(_IF_ANY_BIT, 2, 0, _BY_PYTHON), (_IF_ANY_BIT, 0, 1, _WRITES), _REFUSE, _ALLOW]
    rules = {number: [_argument(flags), *by_flags] for number, flags in _NUMBERS.opening.items()}
    rules |= dict.fromkeys(_NUMBERS.by_folder, by_folder)
    return _install(rules | {number: [_REFUSE] for number in _NUMBERS.by_path})


def _argument(number: int) -> Rule:
    return _LOAD, 0, 0, 16 + 8 * number


def _install(by_call: dict[int, list[Rule]]) -> bool:
    rules = [(_LOAD, 0, 0, 0)]
    for number, own in by_call.items():
        rules += [(_IF_EQUAL, 0, len(own), number), *own]
    rules.append(_ALLOW)
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
    program, prctl = struct.pack("HP", len(rules), ctypes.addressof(code)), ctypes.CDLL(None).prctl
    prctl(_NO_NEW_PRIVILEGES, 1, 0, 0, 0)
    return not prctl(_SET_SECCOMP, _FILTER, program, 0, 0)
