"""Sending the calls of units to a backend's ports."""

import contextlib
import sys
import threading
import types
from collections import Counter
from collections.abc import Iterator
from typing import Any

from synapshot.calls import crew
from synapshot.calls.interceptor import Args, Interceptor, Kwargs, Listener, Site
from synapshot.errors import Skipped, Stale
from synapshot.loading import loops
from synapshot.loading.loader import Function
from synapshot.project.layout import LEGACY, RUNTIME, Project
from synapshot.project.names import unwrapped
from synapshot.project.ports import chosen_port, port_name


class Swap(Listener):
    def __init__(self, interceptor: Interceptor, backend: str) -> None:
        self.loader, self.backend = interceptor.loader, backend
        self.legacy_only = interceptor.paused
        self.calls: Counter[str] = Counter()
        self.fallbacks: set[str] = set()  # units whose port called the legacy unit
        self.declined: dict[str, str] = {}  # why a unit that seems to have a port does not
        self._ports: dict[str, Function] = {}
        self._running: dict[int, str | None] = {}  # the innermost port of each thread
        self.notices: list[str] = []  # from drafts
        self.turns: dict[str, list[int]] = {}  # that their kernels and Python have taken
        self._names: dict[tuple[str, object], str | None] = {}
        self._reported = 0

    def port_name(self, unit: str) -> str | None:
        source = self.loader.sources.get(unit.partition(":")[0], ("",))[0]
        if (unit, source) not in self._names:
            self._names[unit, source] = self._find(unit)
        return self._names[unit, source]

    def _find(self, unit: str) -> str | None:
        project, file = self.loader.project, self.loader.file_of(unit)
        if self.backend == LEGACY:
            return None
        name, objection = chosen_port(project, unit, self.backend, file)
        if objection:
            self.declined[unit] = objection
        return name

    def wants(self, unit: str) -> bool:
        return self.port_name(unit) is not None

    def port(self, unit: str) -> Function:
        if unit not in self._ports:
            name = self.port_name(unit) or port_name(unit, self.backend)
            try:
                with self.importing(unit):
                    port = self.loader.names.find(name)
            except ModuleNotFoundError as error:
                self.skip_if_optional(error)
                raise
            self._mend_super(unit, port)
            self._listen_to(unit, port)
            self._ports[unit] = port
        return self._ports[unit]

    @contextlib.contextmanager
    def importing(self, unit: str) -> Iterator[None]:
        """Around the import of a port. That of TensorFlow, for one, draws random numbers."""
        from synapshot.libraries import registry, startup, streams

        with startup.watch().importing(unit):
            with streams.kept():
                yield
            for adapter in registry.loaded():
                adapter.after_import()

    def note_concurrent(self) -> None:
        """The order of what the program prints may then change with the speed of a port."""
        from synapshot.processes import stage

        if own := stage.current():
            own.note(stage.CONCURRENT, b".")

    def forget_ports(self) -> None:
        self._ports.clear()
        self.loader.forget("refactored.")

    def _listen_to(self, unit: str, port: Function) -> None:
        """A draft's runtime says when Python takes over from a kernel, and counts the turns."""
        for module in getattr(unwrapped(port), "__globals__", {}).values():
            is_module = isinstance(module, types.ModuleType)
            if is_module and module.__name__.startswith(f"refactored.{RUNTIME}"):
                module.notices.tell = self.taken_over
                self.turns[unit] = module.notices.turns

    def running_unit(self) -> str | None:
        return self._running.get(threading.get_ident())

    def taken_over(self, message: str) -> None:
        self.notices.append(message)

    def _counting_turns(self, unit: str, port: Function, args: Args, kwargs: Kwargs) -> Any:
        """A call in which Python took most turns has fallen back, and is not counted."""
        by_kernel, by_python = turns = self.turns[unit]
        try:
            return port(*args, **kwargs)
        finally:
            if turns[1] - by_python > turns[0] - by_kernel:
                self.fallbacks.add(unit)
                self.calls[unit] -= 1

    def _mend_super(self, unit: str, port: Function) -> None:
        """A method's port gets the legacy object as `self`, so `super()` starts from that class."""
        function = unwrapped(port)
        if isinstance(function, types.FunctionType) and "__class__" in (
            free := function.__code__.co_freevars
        ):
            cell = (function.__closure__ or ())[free.index("__class__")]
            with contextlib.suppress(Stale):
                if isinstance(
                    owner := self.loader.names.find(unit.rpartition(".")[0]), type
                ) and not issubclass(cell.cell_contents, owner):
                    cell.cell_contents = owner

    def skip_if_optional(self, error: BaseException | None) -> None:
        from synapshot.libraries import registry

        optional = registry.optional_packages() | set(
            self.loader.project.backend(self.backend).optional
        )
        if isinstance(error, ModuleNotFoundError) and error.name in optional:
            raise Skipped(f"the optional library `{error.name}` is not installed") from None

    def defined(self, site: Site) -> None:
        if not crew.is_worker():  # where joblib defines it again for every task
            self._ports.pop(site.unit, None)

    def entered_worker(self) -> None:
        self.calls, self._reported = Counter(), 0

    def report(self) -> object:
        if self._reported == (total := sum(self.calls.values()) + len(self.declined)):
            return None
        self._reported = total
        return dict(self.calls), set(self.fallbacks), dict(self.declined), self._files()

    def _files(self) -> dict[str, str]:
        modules = {unit.partition(":")[0] for unit in list(self.calls)} & self.loader.sources.keys()
        return {module: self.loader.sources[module][0] for module in modules}

    def merge(self, reports: list[list[Any]]) -> None:
        self.note_concurrent()
        for calls, fallbacks, declined, files in (own[-1] for own in reports):
            self.calls.update(calls)
            self.fallbacks |= fallbacks
            self.declined |= declined
            for module, path in files.items():
                self.loader.sources.setdefault(module, (path, b""))

    def on_call(self, site: Site, args: Args, kwargs: Kwargs) -> Any:
        thread, unit = threading.get_ident(), site.unit
        if thread not in self._running and thread != threading.main_thread().ident:
            self.note_concurrent()
        outer = self._running.get(thread)
        try:
            if outer == unit and not _is_recursive_method(site) and _called_by_port():
                self.fallbacks.add(unit)
                self._running[thread] = None
                return site.proceed(*args, **kwargs)
            port = self.port(unit)
            if not args and (live := loops.of(site.legacy)):
                port = loops.fitted(port, live)
            self.calls[unit] += 1
            self._running[thread] = unit
            if unit in self.turns:
                return self._counting_turns(unit, port, args, kwargs)
            return port(*args, **kwargs)
        finally:
            self._running[thread] = outer


def with_swap(project: Project, backend: str) -> Interceptor:
    (interceptor := Interceptor(project)).add(Swap(interceptor, backend))
    return interceptor


def swapping(project: Project, backend: str) -> tuple[Interceptor, Swap]:
    """In this process, and in its workers."""
    return (interceptor := crew.equip(with_swap, project, backend)), interceptor[Swap]


def _is_recursive_method(site: Site) -> bool:
    owner, _, name = site.unit.partition(":")[2].rpartition(".")
    code = getattr(unwrapped(site.legacy), "__code__", None)
    return bool(owner) and code is not None and name in code.co_names


def _called_by_port() -> bool:
    frame: Any = sys._getframe(1)
    while frame.f_globals.get("__name__", "").startswith("synapshot."):
        frame = frame.f_back
    return bool(frame.f_globals.get("__name__", "").startswith("refactored."))
