"""Running a unit on its snapshots, to see what each of its expressions holds and calls.

Loops are cut short, so this takes about a second however long the call is. Then each branch that
was not taken is forced, with every call that could have an effect left out.
"""

import ast
import contextlib
import copy
import functools
import inspect
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from synapshot.calls.restore import restored
from synapshot.drafting import probing
from synapshot.drafting.shapes import Kinds, Shape, describe
from synapshot.loading import loops
from synapshot.loading.loader import Loader, nested_code
from synapshot.project import flow
from synapshot.project.source import functions
from synapshot.project.units import is_resumable, parse_units
from synapshot.snapshots import closures, objects
from synapshot.snapshots.model import Snapshot

_LOOP_SECONDS, _FORCED_SECONDS, _FORCED_PASSES = 0.25, 0.02, 12
_BLAS_SECONDS = 15e-6  # a shorter product is mostly overhead
_BLAS = {"dot", "matmul", "tensordot", "inner", "solve", "inv", "pinv", "lstsq", "svd", "qr"}
_BLAS |= {"eig", "eigh", "eigvals", "eigvalsh", "cholesky", "expm", "multi_dot", "det"}
_COMPUTING = (
    "numpy",
    "math",
    "builtins",
    "random",
    "_random",
    "itertools",
    "copy",
    "scipy.special",
)
_ACTING = {"open", "exec", "eval", "input", "breakpoint", "__import__", "print"}
_SCALARS = {int, float, str, type(None), np.float64, np.int64, np.bool_}
_COPIED = 5000  # objects, at the start of a loop


@dataclass(frozen=True)
class Entry:
    """How things stood when a loop or the unit began."""

    variables: dict[str, Any]
    copies: dict[int, tuple[Any, dict[Any, Any]]]  # by identity: attributes, or a dict's items

    def inside(self, thing: Any) -> dict[Any, Any] | None:
        return self.copies[id(thing)][1] if id(thing) in self.copies else None


class Trace:
    """One function, as it was called from one place."""

    def __init__(
        self, function: Any, node: Any, observer: "Observer", caller: "Trace | None"
    ) -> None:
        self.function, self.observer, self.caller = function, observer, caller
        self.file, self.node = function.__code__.co_filename, node
        twin, nodes = probing.probed(node)
        self.seen: dict[ast.AST, Seen] = {
            one: Seen(self) for one in nodes if isinstance(one, ast.expr | ast.stmt)
        }
        self.probes = types.CellType([self.seen.get(one) for one in nodes])
        free = ", ".join([*function.__code__.co_freevars, probing.PROBES])
        outer: Any = ast.parse(f"def outer({free}): pass")
        twin.name, twin.decorator_list, outer.body[0].body = "<probed>", [], [twin]
        code = compile(ast.fix_missing_locations(outer), self.file, "exec", dont_inherit=True)
        self.code = next(inner for inner in nested_code(code) if inner.co_name == twin.name)
        self.is_bound = False  # whether the call gives it its first argument unseen
        self.latest: tuple[Any, Any] = None, None

    def twin(self, function: Any) -> Any:
        if self.latest[0] is not function:
            cells = dict(
                zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
            )
            closure = tuple(cells.get(name, self.probes) for name in self.code.co_freevars)
            made = types.FunctionType(
                self.code, function.__globals__, None, function.__defaults__, closure
            )
            made.__kwdefaults__, self.latest = function.__kwdefaults__, (function, made)
        return self.latest[1]

    def kinds(self, node: ast.AST) -> Kinds:
        if isinstance(node, ast.Constant):
            return Kinds([self.observer.describe(node.value)])
        return Kinds(self.seen[node].shapes) if node in self.seen else Kinds()

    def walk(self) -> Iterator["Trace"]:
        yield self
        for seen in self.seen.values():
            for callee in seen.callees.values():
                yield from callee.walk()


class Seen:
    """What happened at one node. Its methods are the probes."""

    def __init__(self, trace: Trace) -> None:
        self.trace, self.observer = trace, trace.observer
        self.hits, self.arms, self.forced = 0, [0, 0], [False, False]  # false, true
        self.shapes: set[Shape] = set()
        self.changes = False  # whether one call gave it arrays of several kinds
        self.truths: set[bool] = set()
        self.callees: dict[types.CodeType, Trace] = {}
        self.library: list[Any] = []  # what else it called
        self.entries: list[Entry] = []
        self.begin()

    def begin(self) -> None:
        self.met: set[Any] = set()
        self.recent: set[Shape] = set()
        self.kept: list[Any] = []
        self.seconds, self.turns, self.times_entered = 0.0, 0, 0

    def end(self) -> None:
        self.recent.update(map(self.observer.describe, self.kept))  # a list has been filled by now
        self.shapes |= self.recent
        self.changes |= Kinds(self.recent).are_mixed
        self.begin()

    def note(self, value: Any) -> Any:
        if not self.observer.forcing:
            self.hits += 1
        elif self.hits:
            return value
        key: Any = type(value)
        if key is np.ndarray:
            key = value.dtype, value.shape, value.strides
        elif key is bool:
            self.truths.add(value)
        elif key not in _SCALARS:
            self.kept[1:] = [value]
            key = key, min(self.hits, 8) if self.hits % 37 else self.hits
        if key not in self.met:
            self.met.add(key)
            self.recent.add(self.observer.describe(value))
        return value

    def branch(self, test: Any) -> bool:
        taken = bool(test)
        if not self.observer.forcing:
            self.arms[taken] += 1
        elif not (self.arms[not taken] or self.forced[not taken]):
            taken = not taken
            self.forced[taken] = self.observer.has_forced = True
        return taken

    def entered(self, variables: dict[str, Any]) -> None:
        self.turns, self.began = 0, perf_counter()
        self.times_entered += 1
        if not (self.trace.caller or self.observer.forcing) and self.times_entered <= 2:
            self.entries.append(self.observer.entry(variables))

    def goes_on(self, test: Any) -> bool:
        self.seconds += (now := perf_counter()) - self.began
        self.turns, self.began = self.turns + 1, now
        going = bool(test) and (self.turns <= 2 or self.seconds < self.observer.allowance)
        self.arms[True] += going and not self.observer.forcing
        return going

    def limited(self, items: Iterable[Any]) -> Iterator[Any]:
        for item in items:
            if not self.goes_on(True):
                break
            yield item

    def attribute(self, owner: Any, name: str) -> Any:
        if type(member := getattr(type(owner), name, None)) is property:
            return (
                self.called(member.fget)(owner)
                if self.observer.is_own(type(owner))
                else getattr(owner, name)
            )
        return getattr(owner, name)

    def product(self, left: Any, right: Any) -> Any:
        return self.observer.timed(lambda: left @ right)

    def called(self, callee: Any) -> Any:
        function, receiver = _parts(callee)
        if trace := self.callee(function):
            trace.is_bound = bool(receiver)
            return functools.partial(trace.twin(function), *receiver)
        if len(self.library) < 2 and not any(_is_same(callee, known) for known in self.library):
            self.library.append(callee)
        name = getattr(callee, "__name__", "")
        if self.observer.has_forced and (
            name in _ACTING or not home(callee).startswith(_COMPUTING)
        ):
            return lambda *_, **__: None
        return functools.partial(self.observer.timed, callee) if name in _BLAS else callee

    def callee(self, function: Any) -> Trace | None:
        if not isinstance(function, types.FunctionType):
            return None
        if (code := function.__code__) not in self.callees:
            caller: Trace | None = self.trace
            while caller and caller.function.__code__ is not code:
                caller = caller.caller
            if caller or not (node := self.observer.source(code)):
                return None
            self.callees[code] = Trace(function, copy.deepcopy(node), self.observer, self.trace)
        return self.callees[code]


class Observer:
    def __init__(self, loader: Loader) -> None:
        self.loader, self.names = loader, loader.names
        self.forcing = self.has_forced = False
        self.allowance = _LOOP_SECONDS
        self.seconds = self.blas_seconds = 0.0
        self.is_own: Callable[[Any], bool] = functools.cache(
            lambda kind: bool(self.names.module_name(kind.__module__))
        )
        self.source = functools.cache(self._source)
        self.root: Trace | None = None

    def describe(self, value: Any) -> Shape:
        return describe(value, self.is_own)

    def watch(self, snapshot: Snapshot, function: Any) -> None:
        live, bare = loops.of(function), inspect.unwrap(function)
        if not self.root:
            name = snapshot.unit.partition(":")[2]
            code = getattr(bare, "__code__", None)
            node = code and self.source(code)
            if live and code:
                node = _prepared(dict(functions(parse_units(code.co_filename)))[name], None)
            if not node or not name.rpartition(".")[2].startswith(node.name.rstrip("_")):
                return
            self.root = Trace(bare, copy.deepcopy(node), self, None)
        twin = self.root.twin(bare)
        if live:
            twin = loops.as_call(*live.loop)(twin)
        self.seconds += self._run(snapshot, twin)
        self.forcing, self.allowance = True, _FORCED_SECONDS
        deadline = perf_counter() + 4 * _LOOP_SECONDS
        for _ in range(_FORCED_PASSES):
            self.has_forced = False
            if perf_counter() < deadline and self._has_untaken():
                self._run(snapshot, twin)
            if not self.has_forced:
                break
        self.forcing, self.has_forced, self.allowance = False, False, _LOOP_SECONDS

    def _run(self, snapshot: Snapshot, twin: Callable[..., Any]) -> float:
        assert self.root
        with restored(snapshot, self.names) as call, np.errstate(all="ignore"):
            call.run(twin)
            for trace in self.root.walk():
                for seen in trace.seen.values():
                    seen.end()
        return call.seconds

    def _has_untaken(self) -> bool:
        assert self.root
        return any(
            isinstance(node, ast.If | ast.IfExp) and not (seen.arms[arm] or seen.forced[arm])
            for trace in self.root.walk()
            for node, seen in trace.seen.items()
            for arm in ((False, True) if getattr(node, "orelse", None) else (True,))
        )

    def timed(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        began, result = perf_counter(), function(*args, **kwargs)
        if (seconds := perf_counter() - began) > _BLAS_SECONDS and not self.forcing:
            self.blas_seconds += seconds
        return result

    def entry(self, variables: dict[str, Any]) -> Entry:
        assert self.root
        scopes = [vars(m) for n, m in [*sys.modules.items()] if n in self.loader.sources]
        todo: list[Any] = [*scopes, self.root.function.__globals__, *variables.values()]
        copies: dict[int, tuple[Any, dict[Any, Any]]] = {}
        while todo and len(copies) < _COPIED:
            if id(thing := todo.pop()) in copies:
                continue
            if type(thing) in (list, tuple):
                copies[id(thing)] = thing, {}
                todo += thing[:16]
            elif type(thing) is dict or self.describe(thing).kind == "object":
                inside = dict(thing if type(thing) is dict else objects.attributes(thing))
                copies[id(thing)] = thing, inside
                todo[:0] = [v for k, v in inside.items() if k != "__builtins__"][:500]
        return Entry(dict(variables), copies)

    def _source(self, code: types.CodeType) -> ast.FunctionDef | None:
        if not self.names.project.owns(code.co_filename):
            return None
        with contextlib.suppress(TypeError):
            node, owner = closures.definition_of(code)  # type: ignore[misc]
            if isinstance(node, ast.Lambda):
                body = ast.copy_location(ast.Return(node.body), node.body)
                made: Any = ast.parse("def lambda_(): pass").body[0]
                made.args, made.body = node.args, [body]
                node = ast.copy_location(made, node)
            return None if is_resumable(node) else _prepared(node, owner)
        return None


def _prepared(node: Any, owner: str | None) -> ast.FunctionDef:
    """With private names spelt out, as outside their class."""
    node = copy.deepcopy(node)
    for part in ast.walk(node) if owner else ():
        if isinstance(part, ast.Attribute) and part.attr[:2] == "__" != part.attr[-2:]:
            part.attr = f"_{(owner or '').lstrip('_')}{part.attr}"
    return node


def local_names(node: ast.FunctionDef) -> set[str]:
    own = {a.arg for a in ast.walk(node.args) if isinstance(a, ast.arg)} | flow.assigned(*node.body)
    outer = (
        n.names
        for n in flow.in_scope(ast.Module(node.body, []))
        if isinstance(n, ast.Global | ast.Nonlocal)
    )
    return own.difference(*outer)


def home(callee: Any) -> str:
    """The module that a library's function, or a method's class, is from."""
    owner = getattr(callee, "__self__", None)
    if owner is not None and not inspect.ismodule(owner):
        return str(type(owner).__module__)
    return str(getattr(callee, "__module__", None) or type(callee).__module__)


def _parts(callee: Any) -> tuple[Any, tuple[Any, ...]]:
    if isinstance(callee, types.MethodType):
        return callee.__func__, (callee.__self__,)
    if isinstance(callee, functools._lru_cache_wrapper):
        return callee.__wrapped__, ()
    if not isinstance(callee, type) and inspect.isfunction(method := type(callee).__call__):
        return method, (callee,)
    return callee, ()


def _is_same(one: Any, other: Any) -> bool:
    """Methods of two arrays are one function."""
    return one is other or (
        hasattr(one, "__self__")
        and getattr(one, "__qualname__", 0) == getattr(other, "__qualname__", 1)
    )
