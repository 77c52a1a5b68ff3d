"""What Python does not show of a running frame: its function, its variables, and its iterators.

They lie in CPython's `_PyInterpreterFrame`, whose layout is found by looking at a known frame.
"""

import contextlib
import ctypes
import dis
import functools
import itertools
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

_WORD = ctypes.sizeof(ctypes.c_void_p)
_INNER_FRAME = 3  # the word of a frame object that points to it
_SEARCHED = 16  # words
_TAG = 3  # bits of a slot, which are set if it holds no reference of its own
_ENDS = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE")
_ALWAYS_JUMPS = ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
# Before that, `f_locals` is the very dict that `locals()` gave the program, and keeps values alive.
_HAS_PROXY = sys.version_info >= (3, 13)
# From then on a loop has two slots: an iterator and nothing, or a sequence and a position in it.
_LOOP_SLOTS = 2 if sys.version_info >= (3, 15) else 1
_NOTHING, _POSITION = 1, 3  # the tags of the second
# The layout is not public, so each new version has to be tried.
IS_SUPPORTED = sys.version_info < (3, 16) and not sysconfig.get_config_var("Py_GIL_DISABLED")


class _Layout(NamedTuple):
    """In words."""

    function: int
    variables: int  # the stack follows them


class Head(NamedTuple):
    """The instruction that takes a loop's next item."""

    offsets: tuple[int, ...]  # with its prefixes, and the jumps back to it
    start: tuple[int | None, int | None]  # the line and the column that it stands for
    slot: int  # of the iterator


def _words(frame: types.FrameType) -> Any:
    inner = ctypes.c_size_t.from_address(id(frame) + _INNER_FRAME * _WORD).value
    return ctypes.cast(inner, ctypes.POINTER(ctypes.c_size_t))


@functools.cache
def _layout() -> _Layout:
    def known(first: object) -> _Layout:
        words = _words(sys._getframe())
        addresses = [word & ~_TAG for word in words[:_SEARCHED]]
        return _Layout(addresses.index(id(known)), addresses.index(id(first)))

    return known(object())


def _at(frame: types.FrameType, word: int) -> Any:
    return ctypes.cast(_words(frame)[word] & ~_TAG, ctypes.py_object).value


def function_of(frame: types.FrameType) -> types.FunctionType:
    return _at(frame, _layout().function)


def _variables(code: types.CodeType) -> list[str]:
    return list(dict.fromkeys([*code.co_varnames, *code.co_cellvars, *code.co_freevars]))


def cell_of(frame: types.FrameType, name: str) -> types.CellType | None:
    """If the variable has one. Since Python 3.12, a comprehension may only borrow its name."""
    code = frame.f_code
    if name not in (*code.co_cellvars, *code.co_freevars):
        return None
    word = _layout().variables + _variables(code).index(name)
    found = _at(frame, word) if _words(frame)[word] & ~_TAG else None
    return found if type(found) is types.CellType else None


def heads(code: types.CodeType) -> Iterator[Head]:
    """But for those of loops in exception handlers."""
    instructions = list(dis.get_instructions(code))
    depths, first = _depths(instructions), len(_variables(code))
    begins = 0  # of the instruction, with its prefixes
    for one, following in itertools.pairwise(instructions):
        if one.opname == "FOR_ITER" and one.offset in depths and one.positions:
            start = one.positions.lineno, one.positions.col_offset
            # Newer Pythons tell of a loop on one line while they are still at its jump.
            jumps = (x for x in instructions if x.opname == "JUMP_BACKWARD" and x.argval == begins)
            offsets = *range(begins, one.offset + 1), *(jump.offset for jump in jumps)
            yield Head(offsets, start, first + depths[one.offset] - _LOOP_SLOTS)
        if one.opname != "EXTENDED_ARG":
            begins = following.offset


def _depths(instructions: list[dis.Instruction]) -> dict[int, int]:
    """Of the stack, before each instruction that can be reached without an exception."""
    numbers = {one.offset: number for number, one in enumerate(instructions)}
    found: dict[int, int] = {}
    todo = [(0, 0)]
    while todo:
        number, depth = todo.pop()
        one = instructions[number]
        if one.offset in found:
            continue
        found[one.offset] = depth
        if one.opcode in dis.hasjrel:
            effect = dis.stack_effect(one.opcode, one.arg, jump=True)
            todo.append((numbers[one.argval], depth + effect))
        if one.opname not in (*_ENDS, *_ALWAYS_JUMPS):
            todo.append((number + 1, depth + dis.stack_effect(one.opcode, one.arg, jump=False)))
    return found


def iterator_at(frame: types.FrameType, head: Head) -> tuple[Iterator[Any], bool]:
    """The frame must be at that head. Also returns whether nothing else holds the iterator."""
    word = _word_of_iterator(frame, head)
    holders = ctypes.c_int32.from_address(_words(frame)[word] & ~_TAG).value
    return _at(frame, word), holders == 1


def replace_iterator(frame: types.FrameType, head: Head, iterator: Iterator[Any]) -> None:
    """The frame must be at that head, in a call of its trace function."""
    _put(frame, _word_of_iterator(frame, head), iterator)


def _word_of_iterator(frame: types.FrameType, head: Head) -> int:
    """A loop that has a sequence and a position is first given the iterator that they stand for."""
    word, words = _layout().variables + head.slot, _words(frame)
    if _LOOP_SLOTS == 2 and words[word + 1] & _TAG == _POSITION:
        iterator = iter(_at(frame, word))
        iterator.__setstate__(words[word + 1] >> _TAG.bit_length())
        _put(frame, word, iterator)
        words[word + 1] = _NOTHING
    return word


def _put(frame: types.FrameType, word: int, value: object) -> None:
    words = _words(frame)
    earlier = words[word]
    _counting("Py_IncRef")(id(value))
    words[word] = id(value)
    if earlier and not earlier & _TAG:
        _counting("Py_DecRef")(earlier)


@functools.cache
def _counting(name: str) -> Callable[[int], None]:
    return ctypes.PYFUNCTYPE(None, ctypes.c_void_p)((name, ctypes.pythonapi))


def read(frame: types.FrameType, names: Iterable[str]) -> dict[str, Any]:
    """Those of the variables that have a value."""
    if _HAS_PROXY:
        return {name: frame.f_locals[name] for name in names if name in frame.f_locals}
    found, order = {}, _variables(frame.f_code)
    for name in (name for name in names if name in order):
        with contextlib.suppress(ValueError):  # it has none
            cell = cell_of(frame, name)
            word = _layout().variables + order.index(name)
            found[name] = _at(frame, word) if cell is None else cell.cell_contents
    return found


def write(frame: types.FrameType, values: Mapping[str, Any]) -> None:
    """Of variables that have no cell."""
    order = _variables(frame.f_code)
    for name in values.keys() & order:
        if _HAS_PROXY:
            frame.f_locals[name] = values[name]
        else:
            _put(frame, _layout().variables + order.index(name), values[name])


def settle(frame: types.FrameType) -> None:
    """In its trace function, before any variable changes. If some library has looked at a copy in
    `f_locals`, Python would else put that back at the end, when it is out of date."""
    if not _HAS_PROXY:
        ctypes.pythonapi.PyFrame_LocalsToFast(ctypes.py_object(frame), 0)
