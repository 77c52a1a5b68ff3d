"""Cutting a fork off from all that it shares with the program, so that it can run on unnoticed.

It needs Linux's `/proc`.
"""

import contextlib
import ctypes
import fcntl
import mmap
import os
import posix
import signal
import stat
import sys
from collections.abc import Collection, Iterator

from synapshot.processes.containing import landlock, seccomp
from synapshot.processes.disk import patches, routing
from synapshot.processes.disk.overlay import Overlay
from synapshot.processes.disk.routing import Route

BLOCKED = 77  # the exit status of a fork that has tried to reach outside
_OUTSIDE = {
    *("socket.connect", "socket.bind", "socket.sendto", "socket.sendmsg", "webbrowser.open"),
    *("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.fork", "os.forkpty"),
    *("os.kill", "os.killpg", "syslog.syslog"),
}
_FIXED, _MOVE_TO = 0x10, 3  # flags of `mmap` and of `mremap`
_trusted: list[bool] = []  # while the harness itself is at work


def contain(folder: str, writable: tuple[str, ...], spared: Collection[int]) -> bool:
    """From now on its writes go to `folder`, but for the harness's own. It ends at once if it
    starts a program, signals one or uses the network. False if the system does not allow this."""
    is_confined = landlock.is_available() or seccomp.refuse_compiled_writes()
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    signal.set_wakeup_fd(-1)
    detach_descriptors(spared, os.path.dirname(folder))
    _unshare_memory()
    patches.install()
    routing.own_folders += [one + os.sep for one in writable]
    divert_writes(folder)
    landlock.restrict(writable)
    seccomp.refuse_network()
    sys.addaudithook(_audit)
    return is_confined


def divert_writes(folder: str) -> Overlay:
    """To a new layer, above what has been written so far."""
    routing.take(Route(overlay := Overlay(folder, routing.current().disk)))
    return overlay


def detach_descriptors(spared: Collection[int], folder: str) -> list[int]:
    """A file that is read gets a position of its own. Each descriptor that is written gets an
    empty file in the folder, and these are returned. Nothing can be read from any other."""
    written = []
    for descriptor in sorted(set(map(int, posix.listdir("/proc/self/fd"))) - set(spared)):
        try:
            mode, flags = os.fstat(descriptor).st_mode, fcntl.fcntl(descriptor, fcntl.F_GETFL)
        except OSError:  # it was that of the listing
            continue
        is_read = flags & os.O_ACCMODE == os.O_RDONLY
        if stat.S_ISDIR(mode) or (stat.S_ISCHR(mode) and is_read and not os.isatty(descriptor)):
            continue
        if is_read and stat.S_ISREG(mode):
            own = posix.open(f"/proc/self/fd/{descriptor}", os.O_RDONLY)
            os.lseek(own, os.lseek(descriptor, 0, os.SEEK_CUR), os.SEEK_SET)
        else:
            own = os.open(path := f"{folder}/descriptor", os.O_RDWR | os.O_CREAT | os.O_EXCL)
            os.unlink(path)
            written.append(descriptor)
        os.dup2(own, descriptor)
        os.close(own)
    return written


def _unshare_memory() -> None:
    """Such as a `memmap`, a `SharedMemory` or a semaphore. Each keeps its address."""
    libc = ctypes.CDLL(None)
    libc.mmap.restype = libc.mremap.restype = ctypes.c_void_p
    with open("/proc/self/maps") as maps:
        shared = [line.split(maxsplit=5) for line in maps if line.split()[1] in ("rw-s", "rwxs")]
    for span, _, offset, _, inode, *path in shared:
        start, end = (int(one, 16) for one in span.split("-"))
        place, size = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
        access, file = mmap.PROT_READ | mmap.PROT_WRITE, "".join(path).rstrip("\n")
        if _is_on_disk(file, int(inode)):  # which may be larger than memory
            descriptor, at = posix.open(file, os.O_RDONLY), ctypes.c_long(int(offset, 16))
            moved = libc.mmap(place, size, access, mmap.MAP_PRIVATE | _FIXED, descriptor, at)
            os.close(descriptor)
        else:
            flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
            copy = ctypes.c_void_p(libc.mmap(None, size, access, flags, -1, ctypes.c_long(0)))
            if not file.startswith("/dev/") or file.startswith(("/dev/shm/", "/dev/zero")):
                ctypes.memmove(copy, place, size.value)  # a device's memory is not even read
            moved = libc.mremap(copy, size, size, _MOVE_TO, place)
        if moved != start:
            raise OSError("shared memory could not be made private")


def _is_on_disk(path: str, inode: int) -> bool:
    """What is in memory is copied at once, since the program goes on changing it."""
    with contextlib.suppress(OSError):
        found = posix.stat(path)
        is_large = found.st_size > 2**28
        return stat.S_ISREG(found.st_mode) and found.st_ino == inode and is_large
    return False


@contextlib.contextmanager
def trusted() -> Iterator[None]:
    _trusted.append(True)
    try:
        yield
    finally:
        _trusted.pop()


@contextlib.contextmanager
def untrusted() -> Iterator[None]:
    """Where the harness runs some of the program."""
    outer, _trusted[:] = list(_trusted), []
    try:
        yield
    finally:
        _trusted[:] = outer


def _audit(event: str, _: object) -> None:
    if event in _OUTSIDE and not _trusted:
        posix._exit(BLOCKED)
