"""Running a place on from where the helper stands, in a fork that ends with that stretch."""

import ast
import copy
import itertools
import time
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, NoReturn

from synapshot.drafting.live import (
    bridges,
    frames,
    installing,
    places,
    remainders,
    rewriting,
    switching,
)
from synapshot.drafting.live.bridges import Cells, Turns
from synapshot.drafting.live.observing import LiveObserver
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.rewriting import Handover, Region
from synapshot.drafting.runtime.sources import ENDLESS, Foreseen, Source
from synapshot.loading import passing
from synapshot.processes.containing import forks
from synapshot.project import flow
from synapshot.project.loops import located

_SECONDS = 0.2  # that Python runs for, to find how long a stretch is
_OBSERVED = 0.6  # seconds, at the most
_FEWEST = 2  # turns
_KEPT = 64  # results of calls


class Ran(NamedTuple):
    turns: int  # or calls
    seconds: float
    values: dict[str, Any]  # that the place has left, beside the modules' variables
    dropped: tuple[str, ...] = ()  # of its module's, which nothing reads again


Done = Callable[[Ran], NoReturn]


class LoopStretch:
    """The frame is at the head of the loop."""

    def __init__(self, place: Place, frame: types.FrameType, head: frames.Head | None) -> None:
        self.place, self.frame, self.head = place, frame, head
        self.kernels = installing.kernels_of(place.scope, place.module)

    def iterator(self) -> tuple[Iterator[Any], bool]:
        if not self.head:
            return iter(ENDLESS), True
        iterator, is_private = frames.iterator_at(self.frame, self.head)
        inner: Any = iterator.inner if isinstance(iterator, Turns) else iterator
        own = remainders.past_kernel(inner)
        return iterator if own is inner else own, is_private

    def items(self) -> Iterable[Any]:
        """All that are left, whatever kernel has had them."""
        iterator, is_private = self.iterator()
        inner: Any = iterator.inner if isinstance(iterator, Turns) else iterator
        source = remainders.remainder(inner, is_private)
        if source is not None:
            source.suits("count")
        return inner if source is None else source

    def can_run(self) -> bool:
        iterator, _ = self.iterator()
        is_kernels = isinstance(iterator, Turns) or remainders.is_kernels(iterator)
        return not is_kernels or isinstance(self.items(), Source)

    def run(self, regions: list[Region], count: int | None, done: Done) -> None:
        """With these new regions. Without a `count`, for as many turns as take a moment."""
        assert self.place.loop
        others = self.kernels.regions.items()  # than one of the loop, which has been giving way
        self.kernels.regions = {first: one for first, one in others if first is not self.place.loop}
        self.kernels.add(regions)
        handover, own, clock = Handover(), self.kernels.own(self.place.loop), _Clock()
        code = rewriting.continuation(self.place, self.kernels.regions, self.frame, handover)
        if count is None:
            handover.give(clock.limited(iter(self.items())))
        else:
            handover.give(self.first(count, own.kernel if own else None))
        outcome = clock.timed(switching.go_on, self.frame, code)
        turns, variables = clock.count if count is None else count, places.variables(self.place)
        dropped = set(variables.own) & flow.assigned(self.place.loop) - set(variables.read)
        if self.place.scope.is_module:
            done(Ran(turns, clock.seconds, {"the loop's end": outcome}, tuple(dropped)))
        values = frames.read(self.frame, set(variables.own) - dropped)
        done(Ran(turns, clock.seconds, {**values, "the loop's end": outcome}))

    def first(self, count: int, kernel: Any) -> Iterable[Any]:
        if not kernel:
            return itertools.islice(self.items(), count)
        items = switching.items_for(kernel, *self.iterator())
        if items is None:
            raise ValueError("its kernel cannot take up the loop")
        if isinstance(items, Source):
            items.stop = items.first + count
            return items
        return (Foreseen if kernel.over == "batches" else itertools.islice)(items, count)

    def observe(self, observer: LiveObserver, count: int, done: Done) -> None:
        own, loop = places.variables(self.place).own, places.marked(self.place)
        source = rewriting.as_definition(self.place, [loop], own)
        anchor: Any = source.body[-1]
        anchor.is_under_way = True
        anchor.orelse = located("pass", anchor.orelse[0]) if anchor.orelse else []  # not its own
        code = rewriting.compiled(self.place.scope, copy.copy(source), own, self.frame.f_code)
        cells = Cells(bridges.variables_of(self.frame), code.co_freevars)
        cells.fill()
        function = types.FunctionType(code, self.frame.f_globals, closure=cells.closure)
        twin = observer.of_loop(function, source)
        assert observer.root
        anchor = observer.root.node.body[-1]
        seen = observer.root.seen[anchor]
        seen.turns_left, seen.deadline = count, time.thread_time() + _OBSERVED
        if isinstance(anchor, ast.For):
            seen.remainder = self.items()
            observer.root.seen[anchor.iter].note(self.iterator()[0])
        _Clock().timed(twin)
        done(Ran(count, 0.0, {}))


class CallStretch:
    """The frame is that of a call which has just begun. The program makes the next ones."""

    def __init__(self, place: Place, frame: types.FrameType) -> None:
        self.place, self.function = place, frames.function_of(frame)
        self.kernels = installing.kernels_of(place.scope, place.module)

    def can_run(self) -> bool:
        return True

    def run(self, regions: list[Region], count: int | None, done: Done) -> None:
        if regions:
            self.kernels.add(regions)
            self.kernels.give_code(self.function)
        self.intercept(self.function, count, done)

    def observe(self, observer: LiveObserver, count: int, done: Done) -> None:
        self.intercept(observer.of_function(self.function), count, done, seconds=_OBSERVED)

    def intercept(self, callee: Any, count: int | None, done: Done, seconds: float = 0) -> None:
        """It ends after `count` calls, or if they are given, after so many `seconds`."""
        function, own, clock = self.function, self.function.__code__, _Clock()
        results: list[Any] = []
        until = time.process_time() + (_SECONDS if count is None else seconds or 10**9)

        def call(*args: Any, **kwargs: Any) -> Any:
            function.__code__ = own  # as it must be while it is observed, and when it recurses
            result = clock.timed(callee, *args, **kwargs)
            clock.count += 1
            results[_KEPT:] = [result]
            is_over = clock.count == count or time.process_time() > until
            if is_over or isinstance(result, _Raised):
                values = {"its arguments": (args, kwargs), "its results": results}
                done(Ran(clock.count, clock.seconds, values))
            function.__code__ = diverted
            return result

        function.__code__ = diverted = passing.code_like(own, call)


class _Raised:
    def __init__(self, error: BaseException) -> None:
        self.error = f"{type(error).__name__}: {error}"


class _Clock:
    """Of computing, since the helper gets a core only when the program can spare it."""

    def __init__(self) -> None:
        self.count, self.seconds = 0, 0.0

    def timed(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        with forks.untrusted():
            began = time.thread_time()
            try:
                return function(*args, **kwargs)
            except BaseException as error:
                return _Raised(error)
            finally:
                self.seconds += time.thread_time() - began

    def limited(self, items: Iterator[Any]) -> Iterator[Any]:
        """In batches that grow, so that counting adds nothing to a short turn."""
        return itertools.chain.from_iterable(self.batches(items))

    def batches(self, items: Iterator[Any]) -> Iterator[Iterable[Any]]:
        until = time.thread_time() + _SECONDS
        while self.count < _FEWEST or time.thread_time() < until:
            size = 1 + self.count // 4
            first = list(itertools.islice(items, 1))
            if not first:
                return
            self.count += size
            yield itertools.chain(first, itertools.islice(items, size - 1))
