"""The one hook on units. Recording, swapping, shadowing and timing are listeners on it."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from synapshot.loading.loader import Function, Hooks, Loader
from synapshot.project.layout import Project
from synapshot.project.source import Definition

Args = tuple[Any, ...]
Kwargs = dict[str, Any]


@dataclass(frozen=True)
class Site:
    """Where a listener stands on the way to a unit."""

    unit: str
    legacy: Function
    proceed: Function  # the later listeners, and then the unit


class Listener:
    # While it hears one call, which others pass it by: none, those of that unit, or all.
    deaf_to: Literal["none", "unit", "all"] = "none"

    def wants(self, unit: str) -> bool:
        raise NotImplementedError

    def edit(self, unit: str, definition: Definition) -> None:
        """A chance to change the unit's syntax tree."""

    def defined(self, site: Site) -> None:
        """The unit's module has just defined it."""

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        raise NotImplementedError


L = TypeVar("L", bound=Listener)


class Interceptor(Hooks):
    def __init__(self, project: Project) -> None:
        self.project = project
        self.loader = Loader(project, self)
        self.listeners: list[tuple[Listener, threading.Lock]] = []
        self.active = True

    def add(self, listener: L) -> L:
        """The listener that is added last hears a call first."""
        self.listeners.append((listener, threading.Lock()))
        return listener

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
        for listener, lock in self.listeners:
            if listener.wants(unit):
                listener.defined(site := Site(unit, function, chain))
                locks = {"none": None, "unit": threading.Lock(), "all": lock}
                chain = self._link(listener, site, locks[listener.deaf_to])
        return chain

    def _link(self, listener: Listener, site: Site, lock: "threading.Lock | None") -> Function:
        on_call = listener.on_call

        def linked(*args: Any, **kwargs: Any) -> Any:
            if not self.active:
                return site.legacy(*args, **kwargs)
            if lock is None:
                return on_call(site, args, kwargs)
            if not lock.acquire(False):  # a nested call, or another thread's
                return site.proceed(*args, **kwargs)
            try:
                return on_call(site, args, kwargs)
            finally:
                lock.release()

        return linked
