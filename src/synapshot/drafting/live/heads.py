"""Telling, from a frame's trace function, that it is between two turns of a loop."""

import ast
import types

from synapshot.drafting.live import frames
from synapshot.drafting.live.scopes import Loop, Scope


class Heads:
    """Of the loops in one piece of code."""

    def __init__(self, code: types.CodeType, scope: Scope) -> None:
        self.code, self.scope, found = code, scope, list(frames.heads(code))
        self.by_offset: dict[int, tuple[Loop, frames.Head]] = {}
        self.whiles: dict[int, ast.While] = {}  # by line
        for loop in scope.loops:
            if head := _head_of(loop, found):
                self.by_offset |= dict.fromkeys(head.offsets, (loop, head))
            elif isinstance(loop, ast.While) and loop.body[0].lineno > _last_line(loop.test):
                self.whiles[loop.lineno] = loop

    def at(self, frame: types.FrameType, earlier: int) -> tuple[Loop | None, frames.Head | None]:
        """As a line begins, after the `earlier` one, which may be 0 if that is not known."""
        if frame.f_lasti in self.by_offset:
            return self.by_offset[frame.f_lasti]
        loop = self.whiles.get(frame.f_lineno)
        # A test comes back to its first line if it has several, or a comprehension.
        is_in_test = loop and (not earlier or loop.lineno <= earlier <= _last_line(loop.test))
        return None if is_in_test else loop, None


def _last_line(node: ast.expr) -> int:
    return node.end_lineno or node.lineno


def _head_of(loop: Loop, found: list[frames.Head]) -> frames.Head | None:
    """Its instruction stands for the statement, or since Python 3.13 for what it goes through.

    A `while` loop has one once it has been rewritten.
    """
    starts = [(loop.lineno, loop.col_offset), (loop.lineno, 0)][: 1 + isinstance(loop, ast.While)]
    if isinstance(loop, ast.For):
        starts.append((loop.iter.lineno, loop.iter.col_offset))
    for start in starts:
        if fitting := [head for head in found if head.start == start]:
            return fitting[-1]
    return None


_known: dict[int, Heads] = {}  # by the code's id


def of(code: types.CodeType, scope: Scope) -> Heads:
    if id(code) not in _known or _known[id(code)].scope is not scope:
        _known[id(code)] = Heads(code, scope)
    return _known[id(code)]
