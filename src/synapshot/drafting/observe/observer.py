"""Running a unit with probes. A branch that does not run is left for the builder to infer."""

import ast
import functools
import inspect
import itertools
import traceback
import types
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

from synapshot.drafting.ir.nodes import Written
from synapshot.drafting.normalise.pipeline import as_function
from synapshot.drafting.observe.traces import Trace
from synapshot.drafting.observe.warned import Warned
from synapshot.drafting.runtime import decorators, naming
from synapshot.loading import loops
from synapshot.project import flow, limits
from synapshot.project import loops as loop_source
from synapshot.project.loops import Loop
from synapshot.project.source import functions
from synapshot.project.units import parse_units
from synapshot.snapshots import closures

_INSTANCES = 12
_BLAS_SECONDS = 15e-6  # a shorter product is mostly overhead


class Surroundings(NamedTuple):
    """What the code round a loop does with its variables."""

    captured: frozenset[str]  # functions use them too
    read: frozenset[str]


class Observer:
    def __init__(
        self, owns: Callable[[str], bool], allowance: float, is_thorough: bool = False
    ) -> None:
        """`owns` says whether a file is the user's. A loop is cut after `allowance` seconds.

        If it `is_thorough`, loops run to their ends, and are observed for so long now and then.
        """
        self.owns, self.allowance, self.is_thorough = owns, allowance, is_thorough
        self.period = 0  # how often a loop has been observed again
        self.seconds = self.blas_seconds = 0.0
        self.source = functools.cache(self._source)
        self.root: Trace | None = None
        self.loop: Loop | None = None  # if the unit is a script's loop
        self.is_decorated = False  # whether the unit is a decorator's wrapper round the root
        self.variables: set[str] = set()  # the unit's
        self.surroundings: Surroundings | None = None  # if the unit is a loop of a running frame
        self.expects_other_numbers = False  # than it sees, since an earlier draft has met some
        self.limits: dict[int, int] = {}  # on the turns of the unit's loops, by their numbers
        self.warned = Warned()
        self.editable: dict[Any, Written] = {}  # by the `literal` that its node is marked with
        self.instances: dict[type, list[Any]] = {}
        self.scopes: dict[int, dict[str, Any]] = {}  # the globals of the functions that it reached
        self.globals: dict[int, dict[str, Any]] = {}  # copies of those, from during a call

    def twin(self, function: Any, qualname: str) -> Callable[..., Any] | None:
        """To call in place of the unit. None if its source is out of sight."""
        live, bare = loops.of(function), naming.unhooked(function)
        bare = inspect.unwrap(bare) if live else decorators.body_of(bare, qualname) or bare
        self.is_decorated = not live and bare is not naming.unhooked(function)
        if not self.root and not self.begin(bare, qualname, live):
            return None
        watched = self.watched(bare)
        if self.is_decorated:
            return decorators.with_body(function, qualname, watched)
        if not live:
            return watched
        in_script = types.FunctionType(_calling.__code__, bare.__globals__, None, (watched,))
        return loops.as_call(*live.loop)(in_script)

    def watched(self, bare: Any) -> Callable[..., Any]:
        """The root, with probes."""
        assert self.root
        root = self.root
        self.note_globals(bare.__globals__)

        def watched(*args: Any, **kwargs: Any) -> Any:
            for trace in root.walk():
                for seen in trace.seen.values():
                    seen.begin_call()
            for loop, turns in self.limited(root.node).items():
                root.seen[loop].turns_left = turns
            twin, began = root.twin(bare), perf_counter()
            try:
                with self.warned.watching():
                    return twin(*args, **kwargs)
            finally:
                self.seconds += perf_counter() - began
                self.globals |= {key: dict(scope) for key, scope in self.scopes.items()}

        return watched

    def limited(self, tree: ast.AST) -> dict[ast.AST, int]:
        """The loops in this part of the unit that have a limit, with that."""
        assert self.root
        loops = enumerate(limits.loops_of(self.root.source))
        starts = {(x.lineno, x.col_offset): self.limits[n] for n, x in loops if n in self.limits}
        found = (node for node in ast.walk(tree) if isinstance(node, limits.AnyLoop))
        places = ((loop, (loop.lineno, loop.col_offset)) for loop in found if starts)
        return {loop: starts[start] for loop, start in places if start in starts}

    def needs_another_call(self, error: BaseException | None) -> bool:
        """Whether cutting loops short may have raised the error, with a loop left to observe.

        If so, those loops run to their ends in the next call.
        """
        assert self.root
        code = self.root.probed[0]
        frames = traceback.walk_tb(error.__traceback__ if error else None)
        line = next((line for frame, line in frames if frame.f_code is code), None)
        own_loops = [n for n in ast.walk(self.root.node) if isinstance(n, ast.For | ast.While)]
        if line is None or all((loop.end_lineno or line) < line for loop in own_loops):
            return False
        probes = (seen for trace in self.root.walk() for seen in trace.seen.values())
        cut = [seen for seen in probes if seen.was_cut and not seen.must_finish]
        for seen in cut:
            seen.must_finish = True
        return bool(cut)

    def begin(self, bare: Any, qualname: str, live: loops.LiveLoop | None) -> bool:
        if not isinstance(bare, types.FunctionType):
            return False
        source = self.source(bare.__code__)
        if live:
            units = dict(functions(parse_units(bare.__code__.co_filename)))
            source, self.loop = as_function(units[qualname], None), live.loop
        if not source or not qualname.rpartition(".")[2].startswith(source.name.rstrip("_")):
            return False
        self.root = Trace(bare, source, self, None)
        self.variables = local_names(self.root.node)
        if live:
            self.variables |= {*live.loop.arguments, *live.loop.results}
        return True

    def script(self) -> ast.Module:
        """The file of a loop, without the function that the loop has become."""
        assert self.root
        tree = parse_units(self.root.file)
        is_loop = [
            isinstance(one, ast.FunctionDef) and loop_source.is_loop(one) for one in tree.body
        ]
        body = [
            inner
            for one, is_unit in zip(tree.body, is_loop, strict=True)
            for inner in (vars(one)["body"][1:] if is_unit else [one])
        ]
        return ast.Module(body, [])

    def instances_of(self, kind: type) -> list[Any]:
        """A few that were seen anywhere."""
        assert self.root
        if kind not in self.instances:
            probes = (seen for trace in self.root.walk() for seen in trace.seen.values())
            found = (one for seen in probes for one in seen.samples.values if type(one) is kind)
            self.instances[kind] = list(itertools.islice(found, _INSTANCES))
        return self.instances[kind]

    def note_globals(self, scope: dict[str, Any]) -> None:
        self.scopes[id(scope)] = scope

    def globals_of(self, function: Any) -> dict[str, Any]:
        return self.globals.get(id(function.__globals__), function.__globals__)

    def timed(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        began, result = perf_counter(), function(*args, **kwargs)
        if (seconds := perf_counter() - began) > _BLAS_SECONDS:
            self.blas_seconds += seconds
        return result

    def _source(self, code: types.CodeType) -> ast.FunctionDef | None:
        found = closures.definition_of(code) if self.owns(code.co_filename) else None
        if not found or isinstance(found[0], ast.AsyncFunctionDef):
            return None
        return as_function(*found)


def _calling(function: Any = None) -> None:
    function()


def local_names(node: ast.FunctionDef) -> set[str]:
    own = {a.arg for a in ast.walk(node.args) if isinstance(a, ast.arg)} | flow.assigned(*node.body)
    inside = flow.in_scope(ast.Module(node.body, []))
    return own.difference(*(n.names for n in inside if isinstance(n, ast.Global | ast.Nonlocal)))
