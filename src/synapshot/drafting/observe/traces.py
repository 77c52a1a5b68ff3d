"""What happened at each node of one function, as it was called from one place."""

import ast
import collections
import functools
import inspect
import itertools
import math
import sys
import types
from collections.abc import Iterable, Iterator
from time import perf_counter, thread_time
from typing import TYPE_CHECKING, Any

from synapshot.drafting.normalise.pipeline import normalised
from synapshot.drafting.observe import callbacks, probing
from synapshot.drafting.observe.samples import Samples
from synapshot.drafting.runtime import members, naming, questions, solvers
from synapshot.drafting.runtime.sources import Source
from synapshot.loading.loader import nested_code, renamed

if TYPE_CHECKING:
    from synapshot.drafting.observe.observer import Observer

_BLAS = {"dot", "matmul", "tensordot", "inner", "solve", "inv", "pinv", "lstsq", "svd", "qr"}
_BLAS |= {"eig", "eigh", "eigvals", "eigvalsh", "cholesky", "expm", "multi_dot", "det"}
_REST = 2  # times as long as it was observed, for which a loop then runs without probes
_FEWEST_TURNS = 2
_MOST_RECURSIONS = 2000
_TWIN = "outer.<locals>.twin"


class Trace:
    def __init__(
        self, function: Any, source: ast.FunctionDef, observer: "Observer", caller: "Trace | None"
    ) -> None:
        self.function, self.observer, self.caller = function, observer, caller
        self.file, self.source, self.node = (
            function.__code__.co_filename,
            source,
            normalised(source),
        )
        self.seen: dict[ast.AST, Seen] = collections.defaultdict(lambda: Seen(self))
        self.latest: tuple[Any, Any] = None, None
        self.origin: Seen | None = None  # of a recipe: the user's call, which saw its callbacks
        self.recursions = 0

    @functools.cached_property
    def probed(self) -> tuple[types.CodeType, types.CellType]:
        twin, nodes = probing.probed(self.node, is_root=self.caller is None)
        own = self.function.__code__
        outer: Any = ast.parse(f"def outer({', '.join([*own.co_freevars, probing.PROBES])}): pass")
        twin.name, twin.decorator_list, outer.body[0].body = "twin", [], [twin]
        code = compile(ast.fix_missing_locations(outer), self.file, "exec", dont_inherit=True)
        code = next(inner for inner in nested_code(code) if inner.co_qualname == _TWIN)
        probes = [self.seen[n] if isinstance(n, ast.expr | ast.stmt) else None for n in nodes]
        return renamed(code, _TWIN, own.co_qualname), types.CellType(probes)

    def twin(self, function: Any) -> Any:
        """The function, with probes."""
        if self.latest[0] is not function:
            code, probes = self.probed
            names, closure = function.__code__.co_freevars, function.__closure__ or ()
            cells = dict(zip(names, closure, strict=True))
            closure = tuple(cells.get(name, probes) for name in code.co_freevars)
            self.latest = function, types.FunctionType(code, function.__globals__, closure=closure)
        made = self.latest[1]  # a replay gives the function its defaults anew for each snapshot
        made.__defaults__, made.__kwdefaults__ = function.__defaults__, function.__kwdefaults__
        return made

    def inside(self, loop: "Seen") -> list["Seen"]:
        """The probes in a loop."""
        node = next(node for node, seen in self.seen.items() if seen is loop)
        return [self.seen[part] for part in ast.walk(node) if part in self.seen][1:]

    def walk(self) -> Iterator["Trace"]:
        yield self
        for seen in list(self.seen.values()):
            for callee in seen.callees.values():
                yield from callee.walk()


class Seen:
    """Its methods are the probes."""

    def __init__(self, trace: Trace) -> None:
        self.trace, self.observer = trace, trace.observer
        self.samples, self.hits = Samples(), 0
        self.callees: dict[tuple[str, int, int], Trace] = {}  # by where their source is
        self.by_code: dict[types.CodeType, Trace | None] = {}
        self.passed: dict[int | str, Samples] = {}  # by a library, to the function given there
        # Of a statement of the unit itself: the variables as it began.
        self.variables: dict[str, Samples] = collections.defaultdict(Samples)
        self.looks = 0
        # Of a loop.
        self.sources: dict[str, tuple[Any, ...]] = {}  # as `runtime.sources` has them
        self.turns, self.seconds, self.is_count = 0, 0.0, True
        self.was_cut, self.must_finish = False, self.observer.is_thorough
        self.turns_left, self.deadline = math.inf, 0.0  # if a loop is to be cut in any case
        self.remainder: Iterable[Any] = ()  # if it is under way, and does not start afresh
        self.wakes = math.inf  # the time at which it is observed again
        self.muted: list[Seen] = []  # its probes, while it runs on past its allowance
        self.is_muted = False
        self.begin_call()

    def begin_call(self) -> None:
        self.hits_in_call = 0
        for samples in (self.samples, *self.variables.values()):
            samples.count_in_call = 0

    def note(self, value: Any) -> Any:
        if not self.is_muted:
            self.samples.add(value, self.observer.period)
        return value

    def passes(self, value: Any) -> bool:
        """As a comprehension's test, it notes a variable."""
        self.note(value)
        return True

    def unprobed(self, variables: Any) -> Any:
        """What `locals()` would be without the probes."""
        if type(variables) is not dict or probing.PROBES not in variables:
            return variables
        return {name: value for name, value in variables.items() if name != probing.PROBES}

    def reached(self) -> None:
        if self.is_muted:
            return
        self.hits += 1
        self.wake()

    def wake(self) -> None:
        while self.muted:
            self.muted.pop().is_muted = False
        self.turns_in_row, self.seconds_in_row, self.began = 0, 0.0, perf_counter()

    def reached_in_root(self) -> None:
        if self.is_muted:
            return
        self.hits_in_call += 1
        if self.hits_in_call <= 16 or self.hits_in_call % 61 == 0:
            frame = sys._getframe(1)
            scope = {**frame.f_globals, **frame.f_locals} if self.observer.loop else frame.f_locals
            self.looks += 1
            for name in self.observer.variables.intersection(scope):
                self.variables[name].add(scope[name], self.observer.period)
        self.reached()

    def goes_on(self, test: Any) -> bool:
        """A loop is cut short, so that observing takes about as long for any call."""
        self.turns_left -= 1
        is_late = self.deadline and self.turns >= _FEWEST_TURNS and thread_time() > self.deadline
        if self.turns_left < 0 or is_late:
            self.was_cut = True
            return False
        if self.muted and not self.is_muted and perf_counter() > self.wakes:
            self.observer.period += 1
            self.wake()
        if self.is_muted or self.muted:
            return bool(test)
        spent = perf_counter() - self.began
        self.began += spent
        self.seconds += spent
        self.seconds_in_row += spent
        self.turns_in_row += 1
        has_time = (
            self.turns_in_row <= _FEWEST_TURNS or self.seconds_in_row < self.observer.allowance
        )
        if not test:
            return False
        if has_time:
            self.turns += 1
        elif self.must_finish:
            self.muted = self.trace.inside(self)
            if self.observer.is_thorough:
                self.wakes = perf_counter() + _REST * self.seconds_in_row
            for seen in self.muted:
                seen.is_muted = True
        else:
            self.was_cut = True
        return has_time or self.must_finish

    def limited(self, items: Iterable[Any]) -> Iterator[Any]:
        if self.trace.caller is None and self.hits < 64 and not self.is_muted:
            source = Source.of(items)
            self.sources[source.words] = source.given
            self.is_count &= source.words == "range" and source.given == (0, 1)
        return itertools.takewhile(lambda _: self.goes_on(True), items)

    def resumed(self) -> Iterator[Any]:
        return self.limited(self.remainder)

    def attribute(self, owner: Any, name: str) -> Any:
        if type(member := getattr(type(owner), name, None)) is property:
            return self.called(member.fget)(owner)
        return getattr(owner, name)

    def product(self, left: Any, right: Any) -> Any:
        return self.observer.timed(lambda: left @ right)

    def called(self, callee: Any) -> Any:
        if self.is_muted:
            return callee
        if (probed := self.with_probes(callee)) is not callee:
            return probed
        if isinstance(callee, type) and questions.is_made_plainly(callee):
            trace = self.callee(maker := naming.unhooked(members.member_of(callee, "__init__")))
            return functools.partial(_made, callee, trace.twin(maker)) if trace else callee
        name = getattr(callee, "__name__", "")
        if name == "integrate" and solvers.is_ode(type(getattr(callee, "__self__", None))):
            return functools.partial(callbacks.integrated, self, callee.__self__)
        if name in callbacks.TAKING_FUNCTIONS:
            return functools.partial(callbacks.observed, self, callee)
        return functools.partial(self.observer.timed, callee) if name in _BLAS else callee

    def with_probes(self, callee: Any) -> Any:
        """Itself, if it is none of the user's functions, or has called itself often enough."""
        if type(callee) is functools.partial:
            inner = self.with_probes(callee.func)
            is_same = inner is callee.func
            return callee if is_same else functools.partial(inner, *callee.args, **callee.keywords)
        function, receiver = parts_of(callee)
        if not (trace := self.callee(function)):
            return callee
        if trace.caller is not self.trace:
            trace.recursions += 1
        if trace.recursions > _MOST_RECURSIONS and trace.caller is not self.trace:
            return callee
        return functools.partial(trace.twin(function), *receiver)

    def callee(self, function: Any, source: ast.FunctionDef | None = None) -> Trace | None:
        """None for a function that is not the user's, unless its `source` is given."""
        if not isinstance(function, types.FunctionType):
            return None
        code = function.__code__
        if self.trace.origin and self.observer.owns(code.co_filename):
            return self.trace.origin.callee(function, source)
        if code not in self.by_code:
            source = self.observer.source(code) or source
            self.by_code[code] = self.traced(function, source) if source else None
        return self.by_code[code]

    def traced(self, function: Any, source: ast.FunctionDef) -> Trace:
        """A function that calls itself has one trace for all depths."""
        place = function.__code__.co_filename, source.lineno, source.col_offset
        caller = self.trace
        while caller.caller:
            if (caller.file, caller.source.lineno, caller.source.col_offset) == place:
                return caller
            caller = caller.caller
        if place not in self.callees:
            self.observer.note_globals(function.__globals__)
            self.callees[place] = Trace(function, source, self.observer, self.trace)
            self.callees[place].origin = self.trace.origin
        return self.callees[place]


def _made(kind: type, initialise: Any, /, *args: Any, **keywords: Any) -> Any:
    initialise(new := questions.blank(kind), *args, **keywords)
    return new


def parts_of(callee: Any) -> tuple[Any, tuple[Any, ...]]:
    """The function that a call runs, and the argument that it is given unseen."""
    if isinstance(callee, types.MethodType):
        return naming.unhooked(callee.__func__), (callee.__self__,)
    if not isinstance(callee, type) and inspect.isfunction(method := type(callee).__call__):
        return naming.unhooked(method), (callee,)
    return naming.unhooked(callee), ()
