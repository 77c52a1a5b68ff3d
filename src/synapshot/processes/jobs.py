"""A call that a child makes for its parent, and the reply."""

import contextlib
import gc
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from synapshot.errors import RunFailed, Skipped, UsageError

RANKS = "SYNAPSHOT_RANKS"
_replies: dict[int, Path] = {}  # by process, since the user's program may fork


def answer(function: Callable[..., Any], args: tuple[Any, ...]) -> tuple[Any, BaseException | None]:
    gc.enable()
    try:
        return function(*args), None
    except (UsageError, RunFailed, Skipped) as error:
        return None, error


def unpacked(reply: tuple[Any, BaseException | None]) -> Any:
    if reply[1] is not None:
        raise reply[1]
    return reply[0]


def rank() -> int:
    """Among the ranks that the harness started."""
    given = os.getenv("PMI_RANK") or os.getenv("OMPI_COMM_WORLD_RANK")
    return int(given) if given and RANKS in os.environ else 0


def run(job: Path) -> None:
    import pickle

    if not rank():
        _replies[os.getpid()] = job.with_name("reply")
    _reply(answer(*pickle.loads(job.read_bytes())))


def folder() -> Path | None:
    """One that lasts as long as this process's job, if it has one."""
    return reply.parent if (reply := _replies.get(os.getpid())) else None


def leave(result: Any) -> NoReturn:
    """End the job here and now, from any thread. Only for a run that is thrown away."""
    _reply((result, None))
    os._exit(0)


def _reply(reply: tuple[Any, BaseException | None]) -> None:
    import pickle

    if path := _replies.get(os.getpid()):
        path.write_bytes(pickle.dumps(reply))


def pickles_in(log: Path) -> Iterator[Any]:
    """The last may be torn."""
    import pickle

    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), log.open("rb") as stream:
        while True:
            yield pickle.load(stream)
