"""The one hook on units. Recording, swapping, shadowing and timing are listeners on it."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, TypeVar

from synapshot.calls.turns import Turn
from synapshot.loading.hooking import Hooks
from synapshot.loading.loader import Function, Loader
from synapshot.project.layout import Project
from synapshot.project.source import Definition

Args = tuple[Any, ...]
Kwargs = dict[str, Any]


class Site(NamedTuple):
    """Where a listener stands on the way to a unit."""

    unit: str
    legacy: Function
    proceed: Function  # the later listeners, and then the unit


class Listener:
    # While it hears one call, which nested ones pass it by: none, those of that unit, or all.
    # The same calls on other threads wait their turn.
    deaf_to: Literal["none", "unit", "all"] = "none"

    def wants(self, unit: str) -> bool:
        raise NotImplementedError

    def edit(self, unit: str, definition: Definition) -> None:
        """A chance to change the unit's syntax tree."""

    def defined(self, site: Site) -> None:
        """The unit's module has just defined it."""

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        raise NotImplementedError

    def missed(self, unit: str) -> None:
        """Another thread's call has passed it by, since the call that it hears waits for that."""

    def entered_worker(self) -> None:
        """It is in a new worker. What it has heard so far, if it was forked, is not its own."""

    def report(self) -> object:
        """In a worker: what is new since the last report, or None."""

    def merge(self, reports: list[list[Any]]) -> None:
        """When the program has ended: the reports of each worker, in order."""


L = TypeVar("L", bound=Listener)


class Interceptor(Hooks):
    def __init__(self, project: Project) -> None:
        self.project = project
        self.loader = Loader(project, self)
        self.listeners: list[tuple[Listener, Turn]] = []
        self.active = True

    def add(self, listener: L) -> L:
        """The listener that is added last hears a call first."""
        self.listeners.append((listener, Turn()))
        return listener

    def __getitem__(self, kind: type[L]) -> L:
        return next(listener for listener, _ in self.listeners if isinstance(listener, kind))

    @property
    def made_threads_wait(self) -> bool:
        return any(turn.waited for _, turn in self.listeners)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Calls go straight to the legacy code."""
        was, self.active = self.active, False
        try:
            yield
        finally:
            self.active = was

    def wants(self, unit: str) -> bool:
        return any(listener.wants(unit) for listener, _ in self.listeners)

    def edit(self, unit: str, definition: Definition) -> None:
        for listener, _ in self.listeners:
            if listener.wants(unit):
                listener.edit(unit, definition)

    def wrap(self, unit: str, function: Function) -> Function:
        chain = function
        for listener, turn in self.listeners:
            if listener.wants(unit):
                listener.defined(site := Site(unit, function, chain))
                turns = {"none": None, "unit": Turn(), "all": turn}
                chain = self._link(listener, site, turns[listener.deaf_to])
        return chain

    def _link(self, listener: Listener, site: Site, turn: Turn | None) -> Function:
        on_call, ident = listener.on_call, threading.get_ident

        def linked(*args: Any, **kwargs: Any) -> Any:
            return on_call(site, args, kwargs) if self.active else site.legacy(*args, **kwargs)

        if turn is None:
            return linked
        acquire, release = turn.lock.acquire, turn.lock.release

        def in_turn(*args: Any, **kwargs: Any) -> Any:
            if not acquire(False) and not turn.wait():
                if turn.is_open and turn.unit == site.unit and turn.holder != ident():
                    listener.missed(site.unit)
                return (site.proceed if self.active else site.legacy)(*args, **kwargs)
            try:
                turn.holder, turn.unit = ident(), site.unit
                return on_call(site, args, kwargs) if self.active else site.legacy(*args, **kwargs)
            finally:
                turn.holder, turn.is_open = None, False
                release()

        return in_turn
