"""Choosing which parts of a unit become kernels.

The outermost loop is taken, unless Python would have to take many of its turns, or each turn is
long. Then the loop stays in Python, and the same choice is made among its statements.
"""

import ast
import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from synapshot.drafting.build import kernels
from synapshot.drafting.build.kernels import Built, Region, Variables
from synapshot.drafting.build.program import Modules, Unsupported
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.observe.observer import Observer, local_names
from synapshot.drafting.passes import pipeline
from synapshot.project import flow

_WORTHWHILE = 0.01  # of the unit's time
_RARE = 0.05  # of its turns, that Python may take
_LONG_TURN = 0.1  # seconds under observation, which is some twenty times slower
_SHORT_TURN = 0.002
_HOT_HEAD = 0.55  # of a loop's time, for its first line
_NEARLY_ALL = 0.97
_FEWEST_OPERATIONS = 4  # that pay for entering a kernel
_LOOPS = ast.For | ast.While
_COMPOUND = ast.For | ast.While | ast.If | ast.With | ast.Try
_BLOCKS = ("body", "orelse", "finalbody")
_BY_TEXT = {"locals", "vars", "eval", "exec", "globals"}


@dataclass(frozen=True)
class Chosen:
    statements: tuple[ast.stmt, ...]  # as in the source
    is_loop: bool
    built: Built


@dataclass
class Plan:
    variables: Variables
    shared: frozenset[str]  # those of a script's loop that its functions use too
    chosen: list[Chosen] = field(default_factory=list)
    obstacles: list[ir.Leave] = field(default_factory=list)  # that keep statements in Python


def plan(
    observer: Observer,
    modules: Modules,
    shares: Mapping[int, float],
    passes: Sequence[pipeline.Pass] = pipeline.PASSES,
) -> Plan:
    """`shares` are of the unit's time, by line, with what each line calls."""
    planner = _Planner(observer, modules, shares, passes)
    planner.block(planner.root.source.body, planner.root.node.body)
    return planner.plan


def _inner_scopes(tree: ast.AST) -> list[ast.AST]:
    kinds = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda | ast.ClassDef
    return [node for node in ast.walk(tree) if isinstance(node, kinds) and node is not tree]


def _used_by(scopes: list[ast.AST]) -> set[str]:
    declared = (
        n.names for s in scopes for n in ast.walk(s) if isinstance(n, ast.Global | ast.Nonlocal)
    )
    return set().union(*map(flow.reads, scopes), *declared)


class _Planner:
    def __init__(
        self,
        observer: Observer,
        modules: Modules,
        shares: Mapping[int, float],
        passes: Sequence[pipeline.Pass],
    ) -> None:
        assert observer.root
        self.observer, self.modules, self.shares, self.passes = observer, modules, shares, passes
        self.root, own, shared = observer.root, observer.variables, set[str]()
        if observer.loop:
            script = observer.script()
            shared = own if _BY_TEXT & flow.reads(script) else own & _used_by(_inner_scopes(script))
            own = (own | flow.assigned(*self.root.node.body)) - shared
        elif observer.surroundings:
            own = own | local_names(self.root.node)
        captured = own & _used_by(_inner_scopes(self.root.node))
        captured |= observer.surroundings.captured if observer.surroundings else set()
        names = {node.id for node in ast.walk(self.root.node) if isinstance(node, ast.Name)} | own
        word = "synapshot_returned" if observer.surroundings else "returned"  # which are unseen
        returned = next(n for n in (word + "_" * k for k in itertools.count()) if n not in names)
        added = flow.assigned(*self.root.node.body) - flow.assigned(*self.root.source.body)
        variables = Variables(frozenset(own), frozenset(captured), frozenset(added), returned)
        self.plan = Plan(variables, frozenset(shared))

    def share(self, *nodes: ast.stmt) -> float:
        lines = range(nodes[0].lineno, (nodes[-1].end_lineno or 0) + 1)
        return sum(self.shares.get(line, 0.0) for line in lines)

    def block(self, source: list[ast.stmt], normal: list[ast.stmt]) -> None:
        """Statements that are no loops join their neighbours, if Python would else do much."""
        run: list[tuple[ast.stmt, list[ast.stmt]]] = []
        normal = [one for one in normal if not isinstance(one, ast.Global)]
        for statement in (one for one in source if not isinstance(one, ast.Global)):
            own = [one for one in normal if _is_within(one, statement)]
            has_loop = any(isinstance(node, _LOOPS) for node in flow.in_scope(statement))
            if has_loop or not self.can_join(statement, own):
                self.close(run)
                run = []
                if self.share(statement) >= _WORTHWHILE and isinstance(statement, _COMPOUND):
                    self.compound(statement, own[0])
            else:
                run.append((statement, own))
        self.close(run)

    def compound(self, statement: ast.stmt, normal: ast.stmt) -> None:
        if isinstance(statement, _LOOPS) and not self.is_better_inside(statement, normal):
            is_loop = not (isinstance(statement, ast.While) and statement.orelse)
            if self.is_one_stretch(statement, normal) and self.take([statement], [normal], False):
                return
            if self.take([statement], [normal], is_loop):
                return
        for part in _BLOCKS:
            self.block(getattr(statement, part, []), getattr(normal, part, []))

    def is_one_stretch(self, statement: ast.stmt, loop: ast.stmt) -> bool:
        """Where Python would have to fetch each short turn's item, as from a generator, or to run
        a hot function that makes all the items.

        What a long loop prints must not wait for its end.
        """
        if hasattr(statement, "is_under_way") or not isinstance(loop, ast.For):
            return False
        seen, has_callee = self.root.seen[loop], bool(self.root.seen[loop.iter].callees)
        if _jumps_out(loop) or kernels.is_foreseeable(self.root, loop):
            return False
        if "" in seen.sources:
            pays = has_callee or seen.seconds < _SHORT_TURN * seen.turns
        else:
            is_hot = self.shares.get(loop.lineno, 0.0) > _HOT_HEAD * self.share(statement)
            pays = has_callee and is_hot and not seen.was_cut
        if not pays:
            return False
        built = self.built([statement], [loop], is_loop=False, is_reported=False)
        nodes = ir.everything(built.kernel.function) if built else ()
        return bool(built) and not (seen.was_cut and any(getattr(n, "waits", False) for n in nodes))

    def is_better_inside(self, statement: ast.stmt, normal: ast.stmt) -> bool:
        seen, inside = self.root.seen[normal], list(_outermost_loops(vars(statement)["body"]))
        is_covered = sum(map(self.share, inside)) >= _NEARLY_ALL * self.share(statement)
        return is_covered and seen.seconds > _LONG_TURN * seen.turns

    def can_join(self, statement: ast.stmt, normal: list[ast.stmt]) -> bool:
        is_inert = isinstance(statement, ast.Nonlocal) or _is_text(statement)
        if is_inert or _jumps_out(statement) or not self.root.seen[normal[0]].hits:
            return False
        return (
            self.built([statement], normal, False, self.share(statement) >= _WORTHWHILE) is not None
        )

    def close(self, run: list[tuple[ast.stmt, list[ast.stmt]]]) -> None:
        statements = [statement for statement, _ in run]
        if run and self.share(*statements) >= 3 * _WORTHWHILE:
            self.take(statements, [one for _, normal in run for one in normal], is_loop=False)

    def take(self, source: list[ast.stmt], normal: list[ast.stmt], is_loop: bool) -> bool:
        built = self.built(source, normal, is_loop, is_reported=True)
        if not built or not (is_loop or _pays(built.kernel.function)):
            return False
        region = Region(tuple(normal), is_loop, self.live_after(source, is_loop))
        built = kernels.build(self.observer, self.modules, self.plan.variables, region, True)
        kernel = pipeline.optimised(built.kernel, self.passes)
        self.plan.chosen.append(
            Chosen(tuple(source), is_loop, dataclasses.replace(built, kernel=kernel))
        )
        return True

    def built(
        self, source: list[ast.stmt], normal: list[ast.stmt], is_loop: bool, is_reported: bool
    ) -> Built | None:
        """None if Python would have to take many of its turns, or it could not be shortened."""
        limited = [loop for one in source for loop in self.observer.limited(one)]
        if any(not (is_loop and loop is source[0]) for loop in limited):
            return None
        region = Region(tuple(normal), is_loop, self.live_after(source, is_loop))
        try:
            built = kernels.build(self.observer, self.modules, self.plan.variables, region, False)
            often = [leave for leave in built.leaves if leave.hits > _RARE * built.turns]
        except Unsupported as what:
            often = [ir.Leave(str(what), ir.Location(self.root.file, source[0].lineno), 1)]
        if is_reported:
            self.plan.obstacles += [leave for leave in often if leave not in self.plan.obstacles]
        return None if often else built

    def live_after(self, source: list[ast.stmt], is_loop: bool) -> frozenset[str]:
        """Whatever is read anywhere else, which errs on the safe side."""
        turn = vars(source[0])["body"] if is_loop else source
        inside = {node for statement in turn for node in ast.walk(statement)}
        nodes = [node for node in ast.walk(self.root.source) if node not in inside]
        read = {n.id for n in nodes if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Store)}
        read |= {
            n.target.id
            for n in nodes
            if isinstance(n, ast.AugAssign) and isinstance(n.target, ast.Name)
        }
        if loop := self.observer.loop:
            read |= set(loop.results) - set(loop.temporaries)
        if surroundings := self.observer.surroundings:
            read |= surroundings.read
        if _BY_TEXT & flow.reads(ast.Module(self.root.source.body, [])):
            return self.plan.variables.own
        return frozenset(read)


def _is_within(node: ast.stmt, outer: ast.stmt) -> bool:
    start, end = (
        (outer.lineno, outer.col_offset),
        (outer.end_lineno or 0, outer.end_col_offset or 0),
    )
    return start <= (node.lineno, node.col_offset) < end


def _is_text(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _outermost_loops(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for statement in body:
        if isinstance(statement, _LOOPS):
            yield statement
        elif isinstance(statement, _COMPOUND):
            for part in _BLOCKS:
                yield from _outermost_loops(getattr(statement, part, []))


def _jumps_out(statement: ast.AST) -> bool:
    """With `break` or `continue`, of a loop round it."""
    if isinstance(statement, _LOOPS):
        return any(map(_jumps_out, statement.orelse))
    is_jump = isinstance(statement, ast.Break | ast.Continue)
    return is_jump or any(map(_jumps_out, ast.iter_child_nodes(statement)))


def _pays(function: ir.Function) -> bool:
    nodes = list(ir.everything(function))
    work = sum(isinstance(node, ir.Map | ir.Update) or _is_work(node) for node in nodes)
    steps = sum(isinstance(node, ir.Python) for node in nodes)
    repeats = any(isinstance(node, ir.Loop) and not ir.runs_once(node) for node in nodes)
    repeats |= any(one.label or one.is_callback for one in ir.functions(function))
    return repeats or work - steps >= _FEWEST_OPERATIONS


def _is_work(node: ir.Node) -> bool:
    plumbing = ("variable", "set_variable", "cast", "widen", "box", "bound", "pack", "new_tuple")
    return isinstance(node, ir.Apply) and node.operation not in plumbing
