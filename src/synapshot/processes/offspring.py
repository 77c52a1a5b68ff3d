"""Following the user's program into its workers: multiprocessing, concurrent.futures and joblib.

A forked worker inherits everything. A spawned one is sent a ticket along with its first message.
"""

import atexit
import contextlib
import functools
import importlib
import os
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from synapshot.libraries import importing
from synapshot.processes import arrival, stage, status
from synapshot.processes.disk import journal, routing
from synapshot.processes.disk.overlay import Disk, Overlay

_SPAWNERS = ("multiprocessing.spawn", "multiprocess.spawn", "joblib.externals.loky.backend.spawn")
_SENDERS = ("multiprocessing.connection", "multiprocess.connection")
_UNSEEN = "what its worker processes print and write"


@dataclass(frozen=True)
class Birth:
    at: float  # by `perf_counter`, which processes share
    imports_main: bool  # if not, the script's functions are sent to it whole


# Equips a spawned worker. It returns what loads the script there, if the worker should not.
Equip = Callable[[Birth], Callable[[], None] | None]


@dataclass
class _Plan:
    forked: Callable[[], None]
    spawning: Callable[[], Equip | None]


_plans: list[_Plan] = []


def follow(forked: Callable[[], None], spawning: Callable[[], Equip | None]) -> None:
    """`forked` is called in each forked worker, and `spawning` here, for each spawned one."""
    _install()
    _plans[:] = [_Plan(forked, spawning)]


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
    os.register_at_fork(before=_note_unseen, after_in_child=lambda: _plans[0].forked())
    for module in _SPAWNERS:
        importing.once_imported(module, _add_tickets)


def _note_unseen() -> None:
    for watcher in routing.current().watchers:
        if isinstance(watcher, journal.Journal):
            watcher.unseen.append(_UNSEEN)


def _add_tickets(spawner: Any) -> None:
    prepare = spawner.get_preparation_data

    def with_ticket(*args: Any, **kwargs: Any) -> dict[str, Any]:
        data = prepare(*args, **kwargs)
        if equip := _plans[0].spawning():
            _note_unseen()
            if server := sys.modules.get("multiprocessing.forkserver"):
                server.set_forkserver_preload([])  # what it imported would have no hooks
            birth = Birth(perf_counter(), any(key.startswith("init_main") for key in data))
            job = spawner.__name__, stage.current(), routing.current().disk, equip, birth
            data["synapshot"] = _Ticket(pickle.dumps(functools.partial(_board, *job)))
        return data

    spawner.get_preparation_data = with_ticket


@dataclass(frozen=True)
class _Ticket:
    job: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return arrival.board, (self.job,)


def _board(spawner: str, given: stage.Stage | None, disk: Disk, equip: Equip, birth: Birth) -> None:
    if given:
        given.enter(seeded=False)
        is_copy = given.real and isinstance(disk, Overlay)
        routing.take(routing.Route(disk) if is_copy else replace(routing.current(), disk=disk))
        if is_copy:  # of a call that the real run makes too
            with contextlib.suppress(OSError):
                sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    status.announce_compiling()
    if load := equip(birth):
        module = vars(importlib.import_module(spawner))
        module["_fixup_main_from_path"] = module["_fixup_main_from_name"] = lambda _: load()
