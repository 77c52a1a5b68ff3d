"""Putting kernels into a program that is running.

A function gets new code for its later calls. A frame that is in a loop already is traced until it
comes to that loop's head. If a kernel takes the loop's turns, it gets them from there on. If
kernels take only parts of a turn, rewritten code goes on with the loop, on the frame's variables.
"""

import ast
import functools
import sys
import time
import types
import weakref
from collections.abc import Iterator
from typing import Any

from synapshot.drafting.live import bridges, frames, heads, remainders
from synapshot.drafting.live.bridges import Bridge, Cells, Turns
from synapshot.drafting.live.installing import Kernels
from synapshot.drafting.live.places import Place
from synapshot.drafting.live.rewriting import Region
from synapshot.drafting.live.scopes import Loop
from synapshot.drafting.runtime.kernels import NeverEnding
from synapshot.drafting.runtime.sources import ENDLESS, FORESEEABLE
from synapshot.lines import line_of
from synapshot.project import flow

_PATIENCE = 2000  # lines that are traced between two entries of a loop
_REST = 2.0  # seconds, before a loop that a kernel could not take is tried again
_FAILURES = 4  # of a kernel in a row, after which tracing its `while` loop costs too much


# By the ids of a frame and of a region: the turns that its kernel is taking, or has given up on.
_switched: weakref.WeakValueDictionary[tuple[int, int], Turns] = weakref.WeakValueDictionary()
_given_up: dict[tuple[int, int], float] = {}  # with when. A later frame may get the same id.
_waiting: set[int] = set()  # frames whose loop other code is going on with


def attend(frame: types.FrameType, kernels: Kernels) -> None:
    """To a frame of this thread, of their scope."""
    scope, code = kernels.scope, frame.f_code
    if not scope.is_module and not is_continuation(frame):
        kernels.give_code(frames.function_of(frame))
    if id(frame) in _waiting or not _can_trace(frame):
        return
    if any(_is_to_switch(frame, kernels, loop) for loop in scope.loops_at(line_of(frame))):
        frame.f_trace = _Watch(kernels, heads.of(code, scope))
        sys.settrace(_trace_nothing)


def is_continuation(frame: types.FrameType) -> bool:
    return frame.f_back is not None and frame.f_back.f_code is go_on.__code__


def _can_trace(frame: types.FrameType) -> bool:
    """Not past a debugger, and not twice."""
    if sys.gettrace() is _trace_nothing:
        return frame.f_trace is None
    return sys.gettrace() is None


def _trace_nothing(*_: object) -> None:
    """New frames are not traced, but a frame's own function is only called if there is this."""


def _is_to_switch(frame: types.FrameType, kernels: Kernels, loop: Loop) -> bool:
    lacking = kernels.lacking(frame.f_code, loop)
    if region := kernels.own(loop):
        pair = id(frame), id(region)
        has_given_up = time.monotonic() < _given_up.get(pair, -_REST) + _REST
        return region in lacking and pair not in _switched and not has_given_up
    is_possible = bool(lacking) and _can_go_on_apart(kernels.place_of(loop, frame))
    return is_possible and kernels.continuation(loop, frame) is not None


@functools.cache
def _can_go_on_apart(place: Place) -> bool:
    """Whether the frame can afterwards leave the loop just as the other code has left it."""
    loop = place.node
    if _returns(loop) or not place.can_be_drafted:
        return False
    breaks = any(map(_breaks, loop.body))
    if isinstance(loop, ast.For):
        return not (breaks and loop.orelse)
    calls = [ast.unparse(n.func) for n in ast.walk(loop.test) if isinstance(n, ast.Call)]
    can_test_again = set(calls) <= {"len", "abs"} and not flow.assigned(loop.test)
    return can_test_again and not breaks


def _returns(loop: Loop) -> bool:
    return any(isinstance(node, ast.Return) for node in flow.in_scope(loop))


def _breaks(node: ast.AST) -> bool:
    inside = node.orelse if isinstance(node, Loop) else ast.iter_child_nodes(node)
    return isinstance(node, ast.Break) or any(map(_breaks, inside))


class _Watch:
    """A frame's trace function, until it has no loop left to switch."""

    def __init__(self, kernels: Kernels, known: heads.Heads) -> None:
        self.kernels, self.heads, self.line, self.patience = kernels, known, 0, _PATIENCE
        self.whiles: dict[Loop, Turns] = {}
        self.wanted: dict[int, bool] = {}  # whether each line is in a loop that is to be switched

    def wants(self, frame: types.FrameType, line: int) -> bool:
        if line not in self.wanted:
            loops = self.kernels.scope.loops_at(line)
            self.wanted[line] = any(_is_to_switch(frame, self.kernels, loop) for loop in loops)
        return self.wanted[line]

    def __call__(self, frame: types.FrameType, event: str, _: object) -> None:
        if event == "return":
            self.end(frame)
        if event != "line":
            return
        loop, head = self.heads.at(frame, self.line)
        self.line = frame.f_lineno
        if loop and _is_to_switch(frame, self.kernels, loop):
            self.switch(frame, loop, head)
        elif not self.wants(frame, self.line):
            self.patience -= 1
            if self.patience < 0 or not self.kernels.scope.loops_at(self.line):
                self.end(frame)

    def switch(self, frame: types.FrameType, loop: Loop, head: frames.Head | None) -> None:
        frames.settle(frame)
        region = self.kernels.own(loop)
        if region and head:
            _take_turns(frame, head, region)
        elif region:
            self.take_while(frame, loop, region)
        else:
            self.end(frame)
            sys.call_tracing(_go_on_apart, (frame, self.kernels, loop, head))
            frame.f_trace = self
            sys.settrace(sys.gettrace() or _trace_nothing)
        self.wanted.clear()
        self.patience = _PATIENCE

    def take_while(self, frame: types.FrameType, loop: Loop, region: Region) -> None:
        """The frame itself takes each turn that the kernel leaves, and so also the last."""
        if loop not in self.whiles:
            variables = bridges.variables_of(frame)
            driver = bridges.lend_globals_to(NeverEnding(region.kernel))
            self.whiles[loop] = Bridge(driver, region.kernel.variables, variables).turns(ENDLESS)
        next(self.whiles[loop])
        if self.whiles[loop].bridge.driver.failures > _FAILURES:
            _given_up[id(frame), id(region)] = time.monotonic()
            del self.whiles[loop]

    def end(self, frame: types.FrameType) -> None:
        frame.f_trace = None
        caller = frame.f_back
        while caller and not isinstance(caller.f_trace, _Watch):
            caller = caller.f_back
        if not caller and sys.gettrace() is _trace_nothing:
            sys.settrace(None)


def items_for(kernel: Any, iterator: Iterator[Any], is_private: bool) -> Any:
    """What is left of a loop, as the kernel takes it. None if it cannot."""
    if isinstance(iterator, Turns):
        if iterator.inner is None or not remainders.is_kernels(iterator.inner):
            return None
        iterator = iterator.inner
    iterator = remainders.past_kernel(iterator)
    if not remainders.is_kernels(iterator):
        is_batches = is_private and type(iterator) in FORESEEABLE.values()
        if kernel.over == "item" or (kernel.over == "batches" and is_batches):
            return iterator
    source = remainders.remainder(iterator, is_private)
    return source if source is not None and source.suits(kernel.over) else None


def _take_turns(frame: types.FrameType, head: frames.Head, region: Region) -> None:
    items = items_for(region.kernel, *frames.iterator_at(frame, head))
    if items is None:
        _given_up[id(frame), id(region)] = time.monotonic()
        return
    driver = (
        bridges.lend_globals_to(NeverEnding(region.kernel)) if region.returned else region.kernel
    )
    turns = Bridge(driver, region.kernel.variables, bridges.variables_of(frame)).turns(items)
    _switched[id(frame), id(region)] = turns
    frames.replace_iterator(frame, head, turns)


def _go_on_apart(
    frame: types.FrameType, kernels: Kernels, loop: Loop, head: frames.Head | None
) -> None:
    continuation = kernels.continuation(loop, frame)
    assert continuation
    code, handover = continuation
    if head:
        handover.give(frames.iterator_at(frame, head)[0])
        frames.replace_iterator(frame, head, iter(()))
    _waiting.add(id(frame))
    try:
        go_on(frame, code)
    finally:
        _waiting.discard(id(frame))


def go_on(frame: types.FrameType, code: types.CodeType) -> Any:
    """Runs a continuation on the frame's variables."""
    if code.co_name == "<module>":
        return exec(code, frame.f_globals)
    cells = Cells(bridges.Locals(frame), code.co_freevars)
    with cells.filled():
        return types.FunctionType(code, frame.f_globals, closure=cells.closure)()
