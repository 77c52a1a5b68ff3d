"""Sending the calls of units to a backend's ports."""

import contextlib
import inspect
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from typing import Any

from synapshot.errors import Skipped
from synapshot.libraries import registry, streams
from synapshot.loading.loader import Function, Hooks, Loader
from synapshot.project.layout import LEGACY
from synapshot.project.ports import has_port, port_name


class Swap(Hooks):
    def __init__(self, loader: Loader, backend: str) -> None:
        self.loader, self.backend = loader, backend
        self.calls: Counter[str] = Counter()
        self.fallbacks: set[str] = set()  # units whose port called the legacy unit
        self.enabled = True
        self._ports: dict[str, Function] = {}
        self._running: dict[int, str | None] = {}  # the innermost port of each thread

    def wants(self, unit: str) -> bool:
        return self.backend != LEGACY and has_port(self.loader.project, unit, self.backend)

    @contextlib.contextmanager
    def legacy_only(self) -> Iterator[None]:
        was, self.enabled = self.enabled, False
        try:
            yield
        finally:
            self.enabled = was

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

    def wrap(self, unit: str, function: Function) -> Function:
        self._ports.pop(unit, None)
        owner, _, name = unit.partition(":")[2].rpartition(".")
        code = getattr(inspect.unwrap(function), "__code__", None)
        recursive_method = bool(owner) and code is not None and name in code.co_names

        def swapped(*args: Any, **kwargs: Any) -> Any:
            if not self.enabled:
                return function(*args, **kwargs)
            thread = threading.get_ident()
            outer = self._running.get(thread)
            try:
                if outer == unit and not recursive_method and _called_by_port():
                    self.fallbacks.add(unit)
                    self._running[thread] = None
                    return function(*args, **kwargs)
                port = self.port(unit)
                self.calls[unit] += 1
                self._running[thread] = unit
                if outer is None:
                    return self.outermost(unit, function, port, args, kwargs)
                return port(*args, **kwargs)
            finally:
                self._running[thread] = outer

        return swapped

    def outermost(
        self, unit: str, function: Function, port: Function, args: Any, kwargs: dict[str, Any]
    ) -> Any:
        return port(*args, **kwargs)


def _called_by_port() -> bool:
    frame: Any = sys._getframe(1)
    while frame.f_globals.get("__name__", "").startswith("synapshot."):
        frame = frame.f_back
    return bool(frame.f_globals.get("__name__", "").startswith("refactored."))
