"""A thread's frames as plain data, with what the user's line shows of its operands."""

import contextlib
import dis
import functools
import inspect
import math
import sys
import types
from collections import ChainMap
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from synapshot.libraries import registry
from synapshot.lines import line_of

BUILT_IN = "<built-in>"
_HARNESS = str(Path(__file__).parents[1])
_STAND_INS = str(Path(_HARNESS, "processes", "disk"))
# What the harness works out once for a run, or once after an edit.
_PREPARING = {"_work_out", "CurrentPorts._guard", "Guard._note"}
_POOLS = ("threading", "concurrent", "multiprocess", "joblib")
_SMALL = 2000  # elements, on which an operation takes less time than launching it


class Frame(NamedTuple):
    module: str
    function: str
    file: str  # BUILT_IN for a function written in C, and COMPILED for a Numba kernel
    line: int
    can_be_unit: bool = False


class Operands(NamedTuple):
    """No hook sees an operator or a compiled JAX function run, so the line has to tell."""

    library: str = ""  # the device library whose values it uses
    names: frozenset[str] = frozenset()
    small: bool = False


class Stack(NamedTuple):
    frames: tuple[Frame, ...]  # outermost first
    brief: bool  # whether the innermost call was over within microseconds
    operands: Operands = Operands()


THREADS, WORKERS = Frame("", "other threads", BUILT_IN, 0), Frame("", "workers", BUILT_IN, 0)
PREPARING = Frame("", "preparing", BUILT_IN, 0)
_RESUMABLE = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


def frames_of(frame: types.FrameType | None, root: Frame | None) -> tuple[Frame, ...]:
    """The program's main thread has no `root`."""
    found: list[Frame] = []
    while frame is not None:
        code = frame.f_code
        if not code.co_filename.startswith(_HARNESS):
            module = str(frame.f_globals.get("__name__", ""))
            if code.co_qualname == "BaseProcess._bootstrap":  # above it is a forked worker's parent
                break
            if not module.startswith("synapshot."):
                name, line = code.co_qualname, line_of(frame)
                plain = code.co_flags & (_RESUMABLE | inspect.CO_NEWLOCALS) == inspect.CO_NEWLOCALS
                found.append(Frame(module, name, code.co_filename, line, plain and "<" not in name))
        elif code.co_name in ("run_program", "finish_threads", "run_cell"):
            return (*filter(None, [root]), *reversed(found))
        elif code.co_qualname in _PREPARING:
            return (PREPARING,)
        elif code.co_filename.startswith(_STAND_INS):  # as the built-in would have looked
            name = "write" if code.co_filename.endswith("taps.py") else "open"
            found = [Frame("io", name, BUILT_IN, 0)]
        frame = frame.f_back
    while found[1:] and found[-1].module.startswith(_POOLS) and found[-2].file != BUILT_IN:
        found.pop()
    return (root, *reversed(found)) if root else ()


def built_in(called: Any) -> Frame:
    module = getattr(called, "__module__", None) or type(called.__self__).__module__
    name = getattr(called, "__qualname__", "?").rpartition(".")[2]
    return Frame("" if module == "builtins" else module, name, BUILT_IN, 0)


class Lines:
    """Looks at each of the user's lines once."""

    def __init__(self, owns: Callable[[str], bool]) -> None:
        self.owns, self.known = functools.cache(owns), dict[tuple[str, int], Operands]()

    def operands(self, frame: types.FrameType | None) -> Operands:
        while frame is not None and not self.owns(frame.f_code.co_filename):
            frame = frame.f_back
        if frame is None or sys.modules.keys().isdisjoint(registry.device_packages()):
            return Operands()
        if (key := (frame.f_code.co_filename, frame.f_lineno)) not in self.known:
            self.known[key] = _operands(frame)
        return self.known[key]


@functools.cache
def _names(code: types.CodeType, line: int) -> list[str]:
    names: list[str] = []
    for step in dis.get_instructions(code):
        if step.positions and step.positions.lineno == line and "LOAD" in step.opname:
            given = step.argval if isinstance(step.argval, tuple) else [step.argval]
            names += [name for name in given if isinstance(name, str)]
    return names


def _values(frame: types.FrameType) -> list[Any]:
    """The variables on a frame's line, and the attributes of those."""
    names, scope = _names(frame.f_code, frame.f_lineno), ChainMap(frame.f_locals, frame.f_globals)
    values = [scope[name] for name in names if name in scope]
    for value in list(values):
        with contextlib.suppress(AttributeError):
            held = object.__getattribute__(value, "__dict__")
            values += [held[name] for name in names if name in held]
    return values


def _operands(frame: types.FrameType) -> Operands:
    library, sizes, packages = "", [], registry.device_packages()
    for value in _values(frame):
        home = value.__name__ if type(value) is types.ModuleType else type(value).__module__
        if own := packages.get(str(home).partition(".")[0]):
            library = own
            with contextlib.suppress(Exception):
                sizes += [math.prod(value.shape)] if hasattr(type(value), "shape") else []
    names = frozenset(_names(frame.f_code, frame.f_lineno))
    return Operands(library, names, bool(sizes) and max(sizes) <= _SMALL)
