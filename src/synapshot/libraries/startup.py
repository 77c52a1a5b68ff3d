"""Imports and compilations, and which of them a longer run would not repeat."""

import contextlib
import enum
import functools
import gc
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from synapshot.libraries import importing, registry
from synapshot.libraries.adapter import Named

_FEW = 3  # a function may be compiled so often, for a few shapes, before that counts as work
_LARGE = 0.1  # seconds of importing or compiling


class Step(enum.Enum):
    IMPORT = enum.auto()
    COMPILE = enum.auto()
    PREPARE = enum.auto()  # another stage of a compilation, or setting the compiler up
    FIRST_RUN = enum.auto()  # compiles and then works, with no way to see where one ends


@dataclass(frozen=True)
class Event:
    step: Step
    key: str  # the same when the same function is compiled again
    began: float
    seconds: float


@dataclass(frozen=True)
class Span:
    began: float
    seconds: float
    once: bool


class Watch:
    """The adapters report to this. It is their `Compilers`."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.slowest: dict[str, float] = {}  # of the runs that followed each first run
        self.compiling: list[str] = []  # what is under way, outermost first
        self.around_compiling: list[Callable[[], AbstractContextManager[object]]] = []
        self.collected, self.collecting = 0, 0.0  # events until the last full collection, its start

    def on_collection(self, phase: str, about: dict[str, int]) -> None:
        """A large import makes so many objects that Python soon looks through them all."""
        if about["generation"] < 2:
            return
        if phase == "start":
            self.collecting = perf_counter()
            return
        if sum(event.seconds for event in self.events[self.collected :]) > _LARGE:
            self.add(f"collection {self.collected}", perf_counter() - self.collecting, False)
        self.collected = len(self.events)

    def time(self, owner: object, name: str, named: Named, counted: bool = True) -> None:
        original = getattr(owner, name)

        @functools.wraps(original)
        def timed(*args: Any, **kwargs: Any) -> Any:
            (label, key), began = named(*args), perf_counter()
            self.compiling.append(label)
            try:
                with contextlib.ExitStack() as stack:
                    for around in self.around_compiling:
                        stack.enter_context(around())
                    return original(*args, **kwargs)
            finally:
                self.compiling.remove(label)
                self.add(f"{label} {key}", perf_counter() - began, counted)

        setattr(owner, name, timed)

    def add(self, key: str, seconds: float, counted: bool) -> None:
        step = Step.COMPILE if counted else Step.PREPARE
        self.events.append(Event(step, key, perf_counter() - seconds, seconds))

    def ran(self, key: str, seconds: float, first: bool) -> None:
        if first:
            self.events.append(Event(Step.FIRST_RUN, key, perf_counter() - seconds, seconds))
        elif seconds > self.slowest.get(key, 0):
            self.slowest[key] = seconds

    @contextlib.contextmanager
    def importing(self, name: str) -> Iterator[None]:
        began = perf_counter()
        yield
        self.events.append(Event(Step.IMPORT, name, began, perf_counter() - began))


@functools.cache
def watch() -> Watch:
    importing.surround((found := Watch()).importing)
    gc.callbacks.append(found.on_collection)
    for adapter in registry.adapters():
        for module, attach in adapter.compilers.items():
            importing.once_imported(module, functools.partial(attach, found))
    return found


def without_imports(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if event.step is not Step.IMPORT]


def outermost(events: Iterable[Event]) -> list[Event]:
    found: list[Event] = []
    for event in sorted(events, key=lambda event: (event.began, -event.seconds)):
        if not found or event.began + event.seconds / 2 > found[-1].began + found[-1].seconds:
            found.append(event)
    return found


def spans(
    events: Iterable[Event], slowest: Mapping[str, float], recurring: Container[str] = ()
) -> list[Span]:
    """The time that went on importing and compiling. What cannot be told from work is left out."""
    found = []
    for (step, key), group in _grouped(outermost(events)).items():
        again = len(group) > _FEW or key in recurring
        for number, event in enumerate(group):
            seconds = event.seconds
            if step is Step.FIRST_RUN:
                seconds -= min(seconds, slowest.get(key, 0 if again else seconds))
            found.append(Span(event.began, seconds, not (again and number)))
    return sorted(found, key=lambda span: span.began)


def recompilations(events: Iterable[Event]) -> int:
    groups = _grouped(event for event in events if event.step is Step.COMPILE)
    return sum(len(group) - 1 for group in groups.values())


def _grouped(events: Iterable[Event]) -> dict[tuple[Step, str], list[Event]]:
    groups = defaultdict(list)
    for event in events:
        groups[event.step, event.key].append(event)
    return groups
