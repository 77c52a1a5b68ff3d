"""Running a kernel on variables that are not in cells: a module's, or those of a running frame."""

import contextlib
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

from synapshot.drafting.live import frames
from synapshot.drafting.runtime.turns import Driver
from synapshot.loading import shipped


class Variables(Protocol):
    namespace: dict[str, Any]  # the globals

    def read(self, names: Iterable[str]) -> dict[str, Any]:
        """Those that have a value."""

    def write(self, values: Mapping[str, Any]) -> None: ...

    def cell(self, name: str) -> types.CellType | None:
        """If functions share it."""


class Globals:
    def __init__(self, namespace: dict[str, Any]) -> None:
        self.namespace = namespace

    def read(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.namespace[name] for name in names if name in self.namespace}

    def write(self, values: Mapping[str, Any]) -> None:
        self.namespace.update(values)

    def cell(self, name: str) -> None:
        return None


class Locals:
    def __init__(self, frame: types.FrameType) -> None:
        self.frame, self.namespace = frame, frame.f_globals

    def read(self, names: Iterable[str]) -> dict[str, Any]:
        return frames.read(self.frame, names)

    def write(self, values: Mapping[str, Any]) -> None:
        frames.write(self.frame, values)

    def cell(self, name: str) -> types.CellType | None:
        return frames.cell_of(self.frame, name)


def variables_of(frame: types.FrameType) -> Variables:
    return Globals(frame.f_globals) if frame.f_code.co_name == "<module>" else Locals(frame)


class Cells:
    """One for each name. Those that the variables lack hold copies, between `fill` and `empty`."""

    def __init__(self, variables: Variables, names: Iterable[str]) -> None:
        shared = {name: variables.cell(name) for name in names}
        self.copies = {name: types.CellType() for name, cell in shared.items() if cell is None}
        self.closure = tuple(
            self.copies[name] if cell is None else cell for name, cell in shared.items()
        )
        self.variables, self.before = variables, dict[str, Any]()

    def fill(self) -> None:
        self.before = self.variables.read(self.copies)
        for name, value in self.before.items():
            self.copies[name].cell_contents = value

    def empty(self) -> None:
        changed = {}
        for name, cell in self.copies.items():
            try:
                value = cell.cell_contents
            except ValueError:
                continue
            del cell.cell_contents
            if value is not self.before.get(name, cell):
                changed[name] = value
        self.before = {}
        self.variables.write(changed)

    @contextlib.contextmanager
    def filled(self) -> Iterator[None]:
        self.fill()
        try:
            yield
        finally:
            self.empty()


class Bridge:
    """As a kernel's driver, but it has no use for a closure."""

    def __init__(self, driver: Driver, names: Iterable[str], variables: Variables) -> None:
        names = tuple(sorted(names))
        self.driver, self.cells = driver, Cells(variables, names)
        code = _nothing.__code__.replace(co_freevars=names)
        self.closure = types.FunctionType(
            code, variables.namespace, closure=self.cells.closure or None
        )

    def ran(self, _: object = None) -> bool:
        self.cells.fill()
        try:
            return self.driver.ran(self.closure)
        finally:
            self.cells.empty()

    def turns(self, iterable: Any, _: object = None) -> "Turns":
        return Turns(self, iterable)


def lend_globals_to(driver: Any) -> Any:
    """In a worker that is sent functions whole, each stretch gets those of its own function."""
    run = driver.run

    def run_with_them(variables: Any, *more: Any) -> int:
        with shipped.globals_of(variables):
            return run(variables, *more)

    if shipped.is_borrowing():
        driver.run = run_with_them
    return driver


def _nothing() -> None:
    """It is never called."""


class Turns:
    """Those that the kernel leaves to Python, which finds its variables up to date in each."""

    def __init__(self, bridge: Bridge, iterable: Any) -> None:
        self.bridge, self.iterable = bridge, iterable
        self.inner: Iterator[Any] | None = None

    def __iter__(self) -> "Turns":
        return self

    def __next__(self) -> Any:
        bridge = self.bridge
        bridge.cells.fill()
        try:
            if self.inner is None:
                self.inner = iter(bridge.driver.turns(self.iterable, bridge.closure))
                self.iterable = None
            return next(self.inner)
        finally:
            bridge.cells.empty()
