"""Running a unit's snapshots on each of its mutants, in a worker."""

import ast
import contextlib
import copy
import functools
import gc
import signal
import sys
import types
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from synapshot.calls.capture import Call
from synapshot.calls.restore import restored
from synapshot.checking import replay
from synapshot.checking.judge import Judge
from synapshot.checking.loading import load_unit
from synapshot.checking.mutants import planting
from synapshot.loading.loader import Function, nested_code
from synapshot.loading.shortening import rewriting
from synapshot.project.layout import LEGACY, Project
from synapshot.project.limits import LoopName
from synapshot.project.source import functions
from synapshot.project.units import parse_units


@dataclass(frozen=True)
class Plan:
    """One mutant, and the snapshots that run its line, quickest first, with their seconds."""

    file: str
    function: str
    number: int  # among the function's faults
    line: int
    change: str
    needs_a_tie: bool
    cases: list[tuple[float, Path]]


class _Hung(BaseException):
    pass


def plan(project: Project, paths: list[Path]) -> list[Plan]:
    """For the unit, and for each function of the project that its snapshots run."""
    reached: dict[tuple[str, str], dict[int, set[tuple[float, Path]]]] = defaultdict(
        lambda: defaultdict(set)
    )
    for path in paths:
        judge, function = _loaded(project, path)
        lines, seconds = _lines_run(judge, function)
        for name, qualname, line in lines:
            reached[name, qualname.partition(".<locals>")[0]][line].add((seconds, path))
    return [
        Plan(
            name,
            qualname,
            number,
            fault.old.lineno,
            fault.change,
            fault.needs_a_tie,
            sorted(set().union(*(by_line[n] for n in _head(fault.statement)))),
        )
        for (name, qualname), by_line in reached.items()
        for number, fault in enumerate(_faults(name, qualname))
    ]


def verdicts(project: Project, mutant: Plan) -> list[str]:
    """Up to the first that fails."""
    found = []
    for seconds, path in mutant.cases:
        judge, function = _loaded(project, path)
        with restored(judge.snapshot, judge.swap.loader.names) as call:
            try:
                with _mutated(mutant, judge), _within(1 + 10 * seconds):
                    _run(call, function)
                found.append(judge(call, explain=False).verdict)
            except _Hung:
                found.append("error")
        if found[-1] in ("differs", "error"):
            break
    return found


_judges: dict[Path, Judge] = {}


def _loaded(project: Project, path: Path) -> tuple[Judge, Function]:
    """A judge is kept for the trials that it has made, while its unit is being tried."""
    if any(other.parent != path.parent for other in _judges):
        _judges.clear()
    if judge := _judges.get(path):
        return judge, load_unit(judge.snapshot, judge.swap, path)
    _judges[path], function = replay.loaded(project, LEGACY, path)
    return _judges[path], function


def _lines_run(judge: Judge, function: Function) -> tuple[set[tuple[str, str, int]], float]:
    lines, owns = set(), functools.cache(judge.project.owns)

    def note(frame: types.FrameType, event: str, _: object) -> Any:
        if not owns(frame.f_code.co_filename):
            return None
        lines.add((frame.f_code.co_filename, frame.f_code.co_qualname, frame.f_lineno))
        return note

    def traced(*args: Any, **kwargs: Any) -> Any:
        sys.settrace(note)
        try:
            return function(*args, **kwargs)
        finally:
            sys.settrace(None)

    _clear_caches(judge)
    with restored(judge.snapshot, judge.swap.loader.names) as call:
        _run(call, traced)
    return lines, call.seconds


def _run(call: Call, function: Function) -> None:
    with warnings.catch_warnings(action="ignore"):
        call.run(function)


def _head(statement: ast.stmt) -> range:
    """The lines of a statement, without those of the statements in it."""
    body = getattr(statement, "body", None)
    return range(
        statement.lineno,
        max(statement.lineno + 1, body[0].lineno if body else (statement.end_lineno or 0) + 1),
    )


@functools.cache
def _tree(name: str) -> ast.Module:
    return parse_units(name)


@functools.cache
def _faults(name: str, qualname: str) -> list[planting.Fault]:
    definition = dict(functions(_tree(name))).get(qualname)
    return planting.faults(definition) if definition else []


@contextlib.contextmanager
def _mutated(mutant: Plan, judge: Judge) -> Iterator[None]:
    shortened = frozenset(judge.swap.loader.shortened)
    code = _compiled(mutant.file, mutant.function, mutant.number, shortened)
    targets = _functions(
        mutant.file, mutant.function, judge.swap.loader.generation, len(judge.swap.loader.sources)
    )
    saved = [(f, f.__code__) for f in targets if f.__code__.co_firstlineno == code.co_firstlineno]
    try:
        for function, old in saved:
            unused = old.co_freevars != code.co_freevars  # as when `super()` has been dropped
            function.__code__ = code.replace(co_freevars=old.co_freevars) if unused else code
        _clear_caches(judge)
        yield
    finally:
        for function, old in saved:
            function.__code__ = old
        _clear_caches(judge)


@functools.lru_cache(1)
def _compiled(
    name: str, qualname: str, number: int, shortened: frozenset[LoopName]
) -> types.CodeType:
    tree = planting.planted(_tree(name), _faults(name, qualname)[number])
    if shortened:
        rewriting.shorten(tree := copy.deepcopy(tree), shortened.__contains__, is_port=False)
    tree.body.sort(key=lambda node: getattr(node, "module", None) != "__future__")
    with warnings.catch_warnings(action="ignore"):
        codes = nested_code(compile(tree, name, "exec", dont_inherit=True))
    first = dict(functions(tree))[qualname]
    line = min(node.lineno for node in (first, *first.decorator_list))
    return next(
        code for code in codes if (code.co_qualname, code.co_firstlineno) == (qualname, line)
    )


@functools.cache
def _functions(name: str, qualname: str, *loaded: int) -> list[types.FunctionType]:
    """Wherever they are: under a decorator, in a table, or in a property."""
    found = (thing for thing in gc.get_objects() if type(thing) is types.FunctionType)
    return [
        f for f in found if (f.__code__.co_filename, f.__code__.co_qualname) == (name, qualname)
    ]


def _clear_caches(judge: Judge) -> None:
    for module in judge.swap.loader.sources:
        for value in list(getattr(sys.modules.get(module), "__dict__", {}).values()):
            if hasattr(type(value), "cache_clear"):
                value.cache_clear()


@contextlib.contextmanager
def _within(seconds: float) -> Iterator[None]:
    def hung(*_: object) -> None:
        raise _Hung

    signal.signal(signal.SIGALRM, hung)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
