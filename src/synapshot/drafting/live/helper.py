"""The helper: a fork of the program, which drafts one place and ends.

It is no child of the program's, so no `wait` finds it. The kernel kills it, with its own forks,
when the program's end of a pipe is closed, which also happens if the program is killed.
"""

import atexit
import contextlib
import errno
import fcntl
import os
import posix
import random
import select
import shutil
import signal
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from synapshot.drafting.live import threads
from synapshot.processes import offspring

OURS = "This is a fault of synapshot, and not of your code"
_SCRATCH, _PROBLEM = "scratch-", "problem"
# By the number of cores. If the program fills them, it loses a tenth, or a sixth of a single one.
_NICENESS = {1: 8, 2: 6, 3: 4, 4: 2}
_WAITING = 10  # seconds
_own_scratch: list[Path] = []  # in the helper


class Helper:
    """As the program sees it."""

    def __init__(self, pipe: int, scratch: Path) -> None:
        self.pipe, self.scratch, self.identity = pipe, scratch, os.fstat(pipe).st_ino

    def has_pipe(self) -> bool:
        """The program may have closed all its descriptors."""
        with contextlib.suppress(OSError):
            return os.fstat(self.pipe).st_ino == self.identity
        return False

    def is_running(self, patience: float = 0) -> bool:
        poll = select.poll()
        poll.register(self.pipe, select.POLLERR)
        return self.has_pipe() and not poll.poll(1000 * patience)

    def has_seen_a_place(self) -> bool:
        """Its first trial has left a folder."""
        return (self.scratch / "0").exists()

    def forget(self) -> None:
        if self.has_pipe():
            os.close(self.pipe)

    def end(self) -> str:
        """Returns the problem that it has met, if any."""
        self.forget()
        said = self.scratch / _PROBLEM
        problem = said.read_text(errors="replace") if said.exists() else ""
        shutil.rmtree(self.scratch, ignore_errors=True)
        return problem


def start(cache: Path, become: Callable[[Path, tuple[int, ...]], None]) -> Helper | None:
    """None if it cannot be done now, and also in the helper itself, where `become` has been called
    with its folder and its descriptors. There the program then runs on."""
    lock = os.open(cache / "lock", os.O_WRONLY | os.O_CREAT)
    try:
        if not _take(lock, cache):
            return None
        with threads.others_parked() as are_parked:
            return _forked(cache, lock, become) if are_parked else None
    finally:
        if not is_helper():
            os.close(lock)


def _take(lock: int, cache: Path) -> bool:
    """Of all the processes that share a cache, one drafts at a time."""
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)  # some file systems have no locks
    for left in cache.glob(f"{_SCRATCH}*"):
        shutil.rmtree(left, ignore_errors=True)
    return True


def _forked(cache: Path, lock: int, become: Callable[..., None]) -> Helper | None:
    scratch, state = cache / f"{_SCRATCH}{os.urandom(4).hex()}", random.getstate()
    watched, held = os.pipe()
    try:
        with warnings.catch_warnings(action="ignore"), offspring.unfollowed():
            first = os.fork()
    except OSError:
        first = -1
    if first:
        os.close(watched)
        if first > 0:
            with contextlib.suppress(ChildProcessError):  # the program may ignore SIGCHLD
                os.waitpid(first, 0)
        return Helper(held, scratch)
    try:
        _own_scratch.append(scratch)
        offspring.follow_none()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        if os.fork():
            posix._exit(0)
        os.close(held)
        _tie_to(watched)
        _step_back()
        scratch.mkdir()
        random.setstate(state)
        become(scratch, (watched, lock))
    except BaseException as error:
        end(as_fault(error))
    return None


def _tie_to(pipe: int) -> None:
    os.setpgid(0, 0)
    fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    with contextlib.suppress(BlockingIOError):
        os.read(pipe, 1)
        end()  # the program has ended already


def _step_back() -> None:
    """It is the last to get a core, and the first to go if memory runs out."""
    os.nice(_NICENESS.get(len(os.sched_getaffinity(0)), 0))
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    atexit.register(end)


def end(problem: str = "") -> NoReturn:
    """The program is told of a `problem`, and then starts no other helper."""
    try:
        if problem:
            (_own_scratch[0] / _PROBLEM).write_text(problem, errors="replace")
    finally:
        posix._exit(0)


def limit(seconds: float) -> None:
    """Ends this process when it has computed for so long, or waited far longer. Zero lifts it."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    signal.setitimer(signal.ITIMER_REAL, seconds and _WAITING + 10 * seconds)


def as_fault(error: BaseException) -> str:
    where = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r:.200} was raised in `{where.name}`, line {where.lineno}. {OURS}"


def is_helper() -> bool:
    return bool(_own_scratch)
