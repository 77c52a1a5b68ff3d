"""Following the user's program into its workers: multiprocessing, concurrent.futures and joblib.

A forked worker inherits everything. A spawned one is sent a ticket along with its first message.
"""

import atexit
import contextlib
import functools
import importlib
import os
import sys
from _thread import get_ident
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any, NamedTuple

from synapshot.libraries import importing

_SPAWNERS = ("multiprocessing.spawn", "multiprocess.spawn", "joblib.externals.loky.backend.spawn")
_SENDERS = ("multiprocessing.connection", "multiprocess.connection")
Action = Callable[[], None]


class Birth(NamedTuple):
    at: float  # by `perf_counter`, which processes share
    imports_main: bool  # if not, the script's functions are sent to it whole


# Equips a spawned worker. It returns what loads the script there, if the worker should not.
Equip = Callable[[Birth], Action | None]


class _Plan(NamedTuple):
    forked: Action
    spawning: Callable[[], Equip | None]


_plans: list[_Plan] = []
_unfollowed: set[int] = set()  # threads
_are_ours: list[bool] = []  # whether all the forks of this process are the harness's own
before_each: list[Action] = []  # called here, before any worker starts
handed_down: list[Callable[[], Action]] = []  # each gives what a spawned worker is to do first


def follow(forked: Callable[[], None], spawning: Callable[[], Equip | None]) -> None:
    """`forked` is called in each forked worker, and `spawning` here, for each spawned one."""
    _install()
    _plans[:] = [_Plan(forked, spawning)]


def in_each_fork(action: Action) -> None:
    """Of the program's own, whether or not its workers are followed."""

    def in_child() -> None:
        if get_ident() not in _unfollowed and not _are_ours:
            action()

    os.register_at_fork(after_in_child=in_child)


@contextlib.contextmanager
def unfollowed() -> Iterator[None]:
    """Round a fork of the harness's own, which is no worker."""
    _unfollowed.add(get_ident())
    try:
        yield
    finally:
        _unfollowed.discard(get_ident())


def follow_none() -> None:
    """In that fork."""
    _are_ours.append(True)
    _plans.clear()
    _saves[:] = [lambda: None]
    before_each.clear()


def before_parting(save: Callable[[], None]) -> None:
    """A worker may be killed as soon as it has sent a result, so `save` comes before that."""
    if not _saves:
        leave = os._exit

        def leaving(code: int) -> None:
            _save()
            leave(code)

        vars(os)["_exit"] = leaving
        atexit.register(_save)
        for module in _SENDERS:
            importing.once_imported(module, _save_before_sending)
    _saves[:] = [save]


_saves: list[Callable[[], None]] = []


def _save() -> None:
    _saves[0]()


def _save_before_sending(module: Any) -> None:
    send = module.Connection._send_bytes

    def saving(connection: Any, data: Any) -> None:
        _save()
        send(connection, data)

    module.Connection._send_bytes = saving


@functools.cache
def _install() -> None:
    os.register_at_fork(before=_announce, after_in_child=_enter_fork)
    for module in _SPAWNERS:
        importing.once_imported(module, _add_tickets)


def _enter_fork() -> None:
    if _plans and get_ident() not in _unfollowed:
        _plans[0].forked()


def _announce() -> None:
    for action in () if get_ident() in _unfollowed else before_each:
        action()


def _add_tickets(spawner: Any) -> None:
    prepare = spawner.get_preparation_data

    def with_ticket(*args: Any, **kwargs: Any) -> dict[str, Any]:
        data = prepare(*args, **kwargs)
        _announce()
        if equip := _plans[0].spawning():
            if server := sys.modules.get("multiprocessing.forkserver"):
                server.set_forkserver_preload([])  # what it imported would have no hooks
            birth = Birth(perf_counter(), any(key.startswith("init_main") for key in data))
            first = [give() for give in handed_down]
            data["synapshot"] = _Ticket(spawner.__name__, first, equip, birth)
        return data

    spawner.get_preparation_data = with_ticket


class _Ticket:
    """Unpickling it equips the worker. It is packed at once, by Python's own pickler."""

    def __init__(self, spawner: str, first: list[Action], equip: Equip, birth: Birth) -> None:
        import pickle

        self.job = pickle.dumps((spawner, first, equip, birth))

    def __reduce__(self) -> tuple[Any, ...]:
        return _board, (self.job,)


def _board(job: bytes) -> None:
    import pickle

    spawner, first, equip, birth = pickle.loads(job)
    for action in first:
        action()
    if load := equip(birth):
        module = vars(importlib.import_module(spawner))
        module["_fixup_main_from_path"] = module["_fixup_main_from_name"] = lambda _: load()
