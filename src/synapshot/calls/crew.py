"""The same listeners in each of the program's processes, and their findings brought together."""

import contextlib
import functools
import os
import posix
import threading
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.calls.interceptor import Interceptor
from synapshot.loading.loader import Script
from synapshot.loading.program import finish_threads, run_program
from synapshot.processes import jobs, offspring
from synapshot.project.targets import Target

_REPORTS = "reports-"


class _Orders(NamedTuple):
    make: Callable[[], Interceptor] | None
    folder: Path | None  # for reports and claims
    script: Script | None = None
    active: bool = True
    named: frozenset[str] = frozenset()
    target: Target | None = None


class _Member:
    """This process."""

    def __init__(self, interceptor: Interceptor, orders: _Orders) -> None:
        self.interceptor, self.orders = interceptor, orders
        self.birth: offspring.Birth | None = None
        self.is_worker = self.gathered = False
        self.has_own_folder, self.saves = False, True
        offspring.follow(self.become_worker, self.spawning)
        offspring.before_each.append(self.make_folder)
        _member[:] = [self]

    def make_folder(self) -> None:
        """A program that no command has started gets one with its first worker."""
        if self.orders.folder or self.gathered or self is not _member[0]:
            return
        import tempfile

        with contextlib.suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="synapshot-"))
            self.orders, self.has_own_folder = self.orders._replace(folder=folder), True
            for name in _claimed:
                claim(name)

    def spawning(self) -> offspring.Equip | None:
        loader, active = self.interceptor.loader, self.interceptor.active
        orders = self.orders._replace(
            script=loader.script, active=active, named=frozenset(loader.named), target=loader.target
        )
        return functools.partial(_equip_worker, orders) if orders.make else None

    def become_worker(self, birth: offspring.Birth | None = None) -> None:
        if self.gathered:
            return
        self.is_worker, self.birth, self.saving = True, birth, threading.RLock()
        self.log = f"{self.orders.folder}/{_REPORTS}{os.getpid()}"
        for listener, _ in self.interceptor.listeners:
            listener.entered_worker()
        offspring.before_parting(self.save)

    def save(self) -> None:
        import pickle

        if not self.saves:
            return
        # A queue sends from a thread of its own, while the program may change what is reported.
        with self.saving, contextlib.suppress(OSError, RuntimeError):
            reports = [listener.report() for listener, _ in self.interceptor.listeners]
            if self.orders.folder and any(report is not None for report in reports):
                descriptor = posix.open(self.log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
                try:
                    posix.write(descriptor, pickle.dumps(reports))
                finally:
                    posix.close(descriptor)


_member: list[_Member] = []
_claimed: list[str] = []  # before there was a folder


def equip(make: Callable[..., Interceptor], *args: Any) -> Interceptor:
    """`make` adds the listeners. Each spawned worker calls it again."""
    _Member(interceptor := make(*args), _Orders(functools.partial(make, *args), jobs.folder()))
    return interceptor


def equip_forks(interceptor: Interceptor, folder: Path) -> None:
    """In a process that the harness did not start."""
    _Member(interceptor, _Orders(None, folder))


def run(interceptor: Interceptor, target: Target) -> int:
    from synapshot.libraries import plots

    status = run_program(interceptor.loader, target)
    finish_threads()
    for action in plots.at_end:
        action()
    gather()
    return status


def gather() -> None:
    member = _member[0]
    if member.is_worker or member.gathered:
        return
    member.gathered, by_listener = True, defaultdict(list)
    for path in _logs():
        for index, reports in enumerate(zip(*jobs.pickles_in(path), strict=True)):
            if own := [report for report in reports if report is not None]:
                by_listener[index].append(own)
    for index, each in sorted(by_listener.items()):
        member.interceptor.listeners[index][0].merge(each)
    if member.has_own_folder:
        import shutil

        shutil.rmtree(str(member.orders.folder), ignore_errors=True)


def hand_over() -> Interceptor | None:
    """In a worker that has listeners already. Whoever takes them now passes their reports on."""
    if not is_worker():
        return None
    _member[0].saves = False
    return _member[0].interceptor


def is_worker() -> bool:
    return bool(_member) and _member[0].is_worker


def birth() -> offspring.Birth | None:
    """Of a spawned worker."""
    return _member[0].birth


def has_reports() -> bool:
    return bool(_logs())


def save() -> None:
    """What must not be lost, even if this worker is killed before it sends a result."""
    if is_worker():
        _member[0].save()


def claim(name: str, places: int = 1) -> bool:
    """Only so many of the program's processes get each name."""
    if not (folder := _member[0].orders.folder if _member else None):
        _claimed.append(name)
        return True
    for place in range(places):
        with contextlib.suppress(OSError):
            posix.mkdir(f"{folder}/claim-{name.encode(errors='replace').hex()[-200:]}-{place}")
            return True
    return False


def _logs() -> list[Path]:
    return sorted(folder.glob(f"{_REPORTS}*")) if (folder := _member[0].orders.folder) else []


def _equip_worker(orders: _Orders, born: offspring.Birth) -> Callable[[], None] | None:
    assert orders.make
    member = _Member(interceptor := orders.make(), orders)
    interceptor.active, loader, script = orders.active, interceptor.loader, orders.script
    loader.named, loader.target = loader.named | orders.named, orders.target
    loader.install()
    member.become_worker(born)
    if not script or not loader.project.owns(script.path):
        return None
    if not born.imports_main:
        from synapshot.loading import shipped

        shipped.receive(loader, script._replace(remade=()))
        return None

    def load() -> None:
        """As multiprocessing does. A notebook has no guard round its program."""
        if not script.name.endswith(".__main__"):
            main = loader.begin(script, "__mp_main__")
            exec(loader.compile(script.name, script.path, bool(script.notebook)), vars(main))

    return load
