"""Sending the calls of units to a backend's ports."""

import inspect
import sys
import threading
from collections import Counter
from typing import Any

from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.errors import Skipped
from synapshot.libraries import registry, streams
from synapshot.loading.loader import Function
from synapshot.project.layout import LEGACY, Project
from synapshot.project.ports import has_port, port_name


class Swap(Listener):
    def __init__(self, interceptor: Interceptor, backend: str) -> None:
        self.loader, self.backend = interceptor.loader, backend
        self.legacy_only = interceptor.paused
        self.calls: Counter[str] = Counter()
        self.fallbacks: set[str] = set()  # units whose port called the legacy unit
        self._ports: dict[str, Function] = {}
        self._running: dict[int, str | None] = {}  # the innermost port of each thread

    def wants(self, unit: str) -> bool:
        return self.backend != LEGACY and has_port(self.loader.project, unit, self.backend)

    def port(self, unit: str) -> Function:
        if unit not in self._ports:
            try:
                with streams.kept():  # importing TensorFlow, for one, draws random numbers
                    self._ports[unit] = self.loader.names.find(port_name(unit, self.backend))
            except ModuleNotFoundError as error:
                self.skip_if_optional(error)
                raise
            for adapter in registry.loaded():
                adapter.after_import()
        return self._ports[unit]

    def skip_if_optional(self, error: BaseException | None) -> None:
        optional = registry.optional_packages() | set(
            self.loader.project.backend(self.backend).optional
        )
        if isinstance(error, ModuleNotFoundError) and error.name in optional:
            raise Skipped(f"the optional library `{error.name}` is not installed") from None

    def defined(self, site: Site) -> None:
        self._ports.pop(site.unit, None)

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        thread, unit = threading.get_ident(), site.unit
        outer = self._running.get(thread)
        try:
            if outer == unit and not _is_recursive_method(site) and _called_by_port():
                self.fallbacks.add(unit)
                self._running[thread] = None
                return site.proceed(*args, **kwargs)
            port = self.port(unit)
            self.calls[unit] += 1
            self._running[thread] = unit
            return port(*args, **kwargs)
        finally:
            self._running[thread] = outer


def swapping(project: Project, backend: str) -> tuple[Interceptor, Swap]:
    interceptor = Interceptor(project)
    return interceptor, interceptor.add(Swap(interceptor, backend))


def _is_recursive_method(site: Site) -> bool:
    owner, _, name = site.unit.partition(":")[2].rpartition(".")
    code = getattr(inspect.unwrap(site.legacy), "__code__", None)
    return bool(owner) and code is not None and name in code.co_names


def _called_by_port() -> bool:
    frame: Any = sys._getframe(1)
    while frame.f_globals.get("__name__", "").startswith("synapshot."):
        frame = frame.f_back
    return bool(frame.f_globals.get("__name__", "").startswith("refactored."))
