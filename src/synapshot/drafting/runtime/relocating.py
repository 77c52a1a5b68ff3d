"""Giving a port the file name and the line numbers of the code that it copies.

A warning or a traceback from a turn that Python takes then points where it always did. If the
two cannot be matched up, the port keeps its own lines.
"""

import ast
import difflib
import inspect
import itertools
import re
import types
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from . import naming

F = TypeVar("F", bound=Callable[..., Any])
_WITHOUT_COLUMNS, _WITHOUT_PLACE = 13, 15  # kinds of entry in a code's table of lines
_LONGEST_ENTRY = 8  # instructions


def at_lines_of(module: types.ModuleType, qualname: str = "") -> Callable[[F], F]:
    def relocate(port: Any) -> Any:
        code, file = port.__code__, getattr(module, "__file__", None) or ""
        own = _statements(naming.parsed(code.co_filename), code.co_qualname)
        theirs = _statements(naming.parsed(file), qualname)
        if lines := _matched(own, theirs):
            # What a script's loop defines is at the top of its module.
            prefix = "" if qualname else f"{code.co_qualname}.<locals>."
            port.__code__ = _moved(code, file, lines, prefix)
        return port

    return relocate


def _moved(code: types.CodeType, file: str, lines: dict[int, int], prefix: str) -> types.CodeType:
    """With the comprehensions and the functions inside it, whose names lose the prefix."""
    inner = [_moved(c, file, lines, prefix) if inspect.iscode(c) else c for c in code.co_consts]
    first = _line_for(code.co_firstlineno, lines)
    return code.replace(
        co_filename=file,
        co_firstlineno=first,
        co_linetable=bytes(_table(code, lines, first)),
        co_consts=tuple(inner),
        co_qualname=code.co_qualname.removeprefix(prefix),
    )


def _line_for(line: int | None, lines: dict[int, int]) -> int:
    """That of the nearest statement at or before it."""
    return lines[max((n for n in lines if line and n <= line), default=min(lines))]


def _statements(tree: Any, qualname: str) -> list[ast.stmt]:
    for name in filter(None, qualname.split(".")):
        named = [node for node in ast.walk(tree) if getattr(node, "name", None) == name]
        tree = named[0] if named else ast.Module([], [])
    found = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    return sorted(found, key=lambda node: (node.lineno, node.col_offset))


def _words(statement: ast.stmt) -> tuple[str, ...]:
    """What a copy has in common with it, apart from the statements inside."""
    heads = [n for n in ast.iter_child_nodes(statement) if isinstance(n, ast.expr | ast.withitem)]
    if isinstance(statement, ast.For):
        heads = [statement.target]
    parts = [part for head in heads for part in ast.walk(head)]
    names = {getattr(part, "id", getattr(part, "attr", "")) for part in parts}
    kind = ast.If if isinstance(statement, ast.While) else type(statement)  # `if not test: break`
    return kind.__name__, *sorted(n for n in names if not re.match("trusted|$", n))


def _matched(own: list[ast.stmt], theirs: list[ast.stmt]) -> dict[int, int]:
    """The original's line, for the first line of each statement that both have."""
    matcher = difflib.SequenceMatcher(None, [*map(_words, own)], [*map(_words, theirs)], False)
    blocks = matcher.get_matching_blocks()
    return {own[a + n].lineno: theirs[b + n].lineno for a, b, size in blocks for n in range(size)}


def _table(code: types.CodeType, lines: dict[int, int], first: int) -> Iterator[int]:
    """As `Objects/locations.md` in Python's source describes it."""
    previous = first
    for line, group in itertools.groupby(position[0] for position in code.co_positions()):
        count = len(list(group))
        moved = _line_for(line, lines)
        for done in range(0, count, _LONGEST_ENTRY):
            kind = _WITHOUT_COLUMNS if line else _WITHOUT_PLACE
            yield 0x80 | kind << 3 | min(count - done, _LONGEST_ENTRY) - 1
            if line:
                yield from _signed(moved - previous)
                previous = moved


def _signed(number: int) -> Iterator[int]:
    rest = -number << 1 | 1 if number < 0 else number << 1
    while rest >= 64:
        yield 64 | rest & 63
        rest >>= 6
    yield rest
