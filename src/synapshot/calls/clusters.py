"""Following a program into the workers of its Dask cluster, wherever and whenever they start."""

import contextlib
import functools
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any, Protocol

from synapshot.calls.interceptor import Interceptor

_NAME = "synapshot"  # of the plugins. Those of a later run take their place.


class Equipment(Protocol):
    """A worker's listeners."""

    interceptor: Interceptor

    def enter_thread(self) -> None: ...

    def close(self) -> None: ...


Equip = Callable[[], Equipment | None]  # it is sent to each worker, and called there


def follow(interceptor: Interceptor, module: Any, equip: Callable[[], Equip]) -> Callable[[], None]:
    """Each client of the `module`. Returns what brings the workers' reports to the listeners."""
    reports: dict[str, list[Any]] = {}  # by worker, the latest of each listener
    _follow(reports, equip, module)

    def gather() -> None:
        for number, (listener, _) in enumerate(interceptor.listeners):
            if each := [[own[number]] for own in reports.values() if own[number] is not None]:
                listener.merge(each)
        reports.clear()

    return gather


def _follow(reports: dict[str, list[Any]], equip: Callable[[], Equip], module: Any) -> None:
    start, close, process = module.Client.__init__, module.Client.close, os.getpid()
    followed: set[str] = set()

    def hear(message: bytes | None) -> None:
        if message:
            worker, own = pickle.loads(message)
            reports[worker] = own

    @functools.wraps(start)
    def start_and_follow(client: Any, *args: Any, **options: Any) -> None:
        start(client, *args, **options)
        if os.getpid() != process or client.asynchronous or _in_task():
            return
        worker_plugin, scheduler_plugin = _plugins(client.id, equip())
        try:
            client.subscribe_topic(_NAME + client.id, lambda event: hear(event[1]))
            client.register_plugin(worker_plugin, name=_NAME)
            client.register_plugin(scheduler_plugin, name=_NAME)
            followed.add(client.id)
        except Exception as error:
            print(f"synapshot: warning: Dask's workers use no ports: {error!r}", file=sys.stderr)
            with contextlib.suppress(Exception):
                client.unregister_worker_plugin(_NAME)

    @functools.wraps(close)
    def gather_and_close(client: Any, *args: Any, **options: Any) -> Any:
        if getattr(client, "id", "") in followed and client.status == "running":
            followed.discard(client.id)
            with contextlib.suppress(Exception):  # the cluster may have gone first
                for message in client.run(_report, on_error="ignore", callback_timeout=10).values():
                    hear(message)
                client.unregister_worker_plugin(_NAME)
        return close(client, *args, **options)

    module.Client.__init__, module.Client.close = start_and_follow, gather_and_close


def _in_task() -> bool:
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def _report(dask_worker: Any) -> bytes | None:
    plugin = dask_worker.plugins.get(_NAME)
    return plugin.report(always=True) if plugin else None


def _plugins(client: str, equip: Equip) -> tuple[Any, Any]:
    """They are defined here, so that they are sent whole. A scheduler then needs no synapshot."""
    from distributed import SchedulerPlugin, WorkerPlugin

    name, order = _NAME, pickle.dumps(equip)

    class OnWorker(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            from synapshot.calls.clusters import Member

            self.member = Member(worker, name + client, order)
            self.report = self.member.report

        def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
            if start in ("executing", "long-running"):
                self.member.send_report()

        def teardown(self, worker: Any) -> None:
            self.member.close()

    class OnScheduler(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str, own: str = client) -> None:
            """If the program is killed, the cluster is left as it was found."""
            if client == own and name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    return OnWorker(), OnScheduler()


class Member:
    """In a worker."""

    def __init__(self, worker: Any, topic: str, order: bytes) -> None:
        self.worker, self.topic, self.equipment = worker, topic, pickle.loads(order)()
        self.latest: list[Any] = []
        if self.equipment:
            self.latest = [None] * len(self.equipment.interceptor.listeners)
            self.executor = worker.executors["default"]
            self.executor.submit = functools.partial(self.executor.submit, self.in_thread)

    def in_thread(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        self.equipment.enter_thread()
        return function(*args, **kwargs)

    def report(self, always: bool = False) -> bytes | None:
        if not self.equipment:
            return None
        news = [listener.report() for listener, _ in self.equipment.interceptor.listeners]
        self.latest = [new or old for new, old in zip(news, self.latest, strict=True)]
        return pickle.dumps((self.worker.id, self.latest)) if always or any(news) else None

    def send_report(self) -> None:
        """After each task, since a worker may be gone before the program ends."""
        if message := self.report():
            self.worker.log_event(self.topic, message)

    def close(self) -> None:
        if self.equipment:
            del self.executor.submit
            self.equipment.close()
            self.equipment = None
