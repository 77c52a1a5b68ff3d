"""A loop of the unit, or a run of its statements, as a kernel."""

import ast
import functools
import types
from dataclasses import dataclass
from typing import Any

from synapshot.drafting.build import (
    assigning,
    calls,
    iterating,
    matching,
    names,
    paths,
    sequences,
    statements,
    widening,
)
from synapshot.drafting.build.builder import Builder, Edge, Indexed, Scope, Types, flattened
from synapshot.drafting.build.program import Modules, Program, Unsupported
from synapshot.drafting.build.values import boxed, const, narrowed, widened, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import INT, OBJECT, Object, Type
from synapshot.drafting.observe.observer import Observer
from synapshot.drafting.observe.traces import Seen, Trace
from synapshot.drafting.passes import pruning
from synapshot.drafting.runtime.core.stretches import MOST_VARIABLES
from synapshot.drafting.runtime.sources import FORESEEABLE
from synapshot.project import flow

_MANY_TURNS = 20
_REGISTERED = (calls, matching, statements)  # importing them has told the builder of all syntax


@dataclass(frozen=True)
class Region:
    statements: tuple[ast.stmt, ...]
    is_loop: bool  # whether its one statement runs in stretches. Or else, all is one stretch.
    live: frozenset[str]  # the variables that may be read after it


@dataclass(frozen=True)
class Variables:
    """The unit's."""

    own: frozenset[str]
    captured: frozenset[str]  # by its inner functions
    added: frozenset[str]  # by normalising, so that the port lacks them
    returned: str  # in the port, for what a kernel returns


@dataclass(frozen=True)
class Built:
    kernel: ir.Kernel
    leaves: list[ir.Leave]  # where Python takes a turn
    turns: int  # that were observed


def build(
    observer: Observer, modules: Modules, variables: Variables, region: Region, is_final: bool
) -> Built:
    """First for what it stores, which a load may find, and for the parameters that it loads."""
    first = Program(observer, modules)
    _Kernel(first, variables, region).built()

    def built(widths: widening.Widths, lenient: frozenset[str] = frozenset()) -> Built:
        program = Program(observer, modules, dict(first.stored), widths, lenient=lenient)
        return _Kernel(program, variables, region).built()

    def code(widths: widening.Widths, lenient: frozenset[str] = frozenset()) -> ir.Function:
        return pruned(built(widths, lenient).kernel.function)

    if not is_final:
        return built({})
    places = [place for place in first.parameters if place not in first.stored]
    widths = widening.widths(places, code) if places else {}
    if not observer.expects_other_numbers:
        return built(widths)
    return built(widths, widening.lenient(list(first.loads), functools.partial(code, widths)))


def pruned(function: ir.Function) -> ir.Function:
    return ir.with_callees(function, pruning.prune)


def is_foreseeable(root: Trace, loop: ast.stmt) -> bool:
    """Whether it goes through a new iterator whose items can be taken ahead of their turns."""
    call = getattr(loop, "iter", None)
    if not isinstance(call, ast.Call) or root.seen[call].callees:
        return False
    kind = FORESEEABLE.get(getattr(call.func, "attr", getattr(call.func, "id", "")))
    return {type(one) for one in root.seen[call].samples.values} == {kind}


def _escapes(function: ir.Function) -> bool:
    return any(ir.operation_of(node) == "escape" for node in ir.everything(function))


class _Kernel:
    def __init__(self, program: Program, variables: Variables, region: Region) -> None:
        assert program.observer.root
        self.program, self.variables, self.region = program, variables, region
        self.root = program.observer.root
        self.scope = Scope(self.root, set(variables.own))
        self.b = Builder(program, self.scope)
        self.b.at = ir.Location(self.root.file, region.statements[0].lineno)
        self.declared: dict[str, str] = {}
        self.entry: Edge | None = None
        self.loop: Any = region.statements[0] if region.is_loop else None
        self.turn = region.statements
        if isinstance(self.loop, ast.For):
            self.turn = (ast.Assign([self.loop.target], ast.Constant(0)), *self.loop.body)
        elif isinstance(self.loop, ast.While):
            self.turn = (ast.Expr(self.loop.test), *self.loop.body)
        first = self.turn[1] if region.is_loop else self.turn[0]
        self.head: Seen = self.root.seen[first]
        program.may_lose_a_turn = self.head.hits >= _MANY_TURNS

    def built(self) -> Built:
        b, own = self.b, self.variables.own - self.variables.captured - self.variables.added
        at, turn = b.at, ast.Module(list(self.turn), [])
        for name in sorted(self.variables.captured & (flow.reads(turn) | flow.assigned(turn))):
            cell = with_examples(
                apply("variable", option=name), map(types.CellType, self.seen(name))
            )
            self.scope.cells[name], self.declared[name] = b.pin(cell, f"{name}_cell"), "cell"
        needed = sorted(flow.exposed(self.turn, set()) & own)
        prologue, b.types = b.edge(), b.types | {self.name(n): self.on_entry(n) for n in needed}
        given = sorted(flow.assigned(turn) & own & (self.region.live | set(needed)))
        self.finish = functools.partial(self.write_back, given)
        b.on_return, self.scope.written_back = self.on_return, given
        over, head = self.as_loop() if self.loop else ("", self.as_statements())
        if b.is_reached:
            self.finish()
        for name in needed:
            prologue.statements.append(self.loaded(name, head[self.name(name)], at))
        if self.entry:  # a variable is loaded in the type that it has at the loop's head
            loaded = {self.name(name) for name in needed}
            self.entry.statements = [one for one in self.entry.statements if one.name not in loaded]
        body = flattened(b.statements)
        if len(self.declared) > MOST_VARIABLES:
            raise Unsupported("a very large number of variables")
        name = self.root.node.name.strip("_")
        function = ir.Function(f"{name}_kernel", (), body, Object(), at)
        program = self.program
        kernel = ir.Kernel(
            function, over, dict(sorted(self.declared.items())), program.kinds, program.assumes
        )
        leaves = [one for one in ir.everything(function) if isinstance(one, ir.Leave)]
        if _escapes(function) and _escapes(pruned(function)):
            leaves.append(ir.Leave("a function that is made here, and kept", at, self.head.hits))
        return Built(kernel, [*leaves, *dict.fromkeys(program.foreseen)], self.head.hits)

    def name(self, variable: str) -> str:
        return names.variable(self.b, self.scope, variable)

    def seen(self, name: str) -> tuple[Any, ...]:
        return self.head.variables[name].values

    def on_entry(self, name: str) -> Type:
        samples = self.head.variables[name]
        if samples.count < self.head.looks or not samples.count:
            return Object(samples.values, may_be_unset=True)
        is_fixed = name not in flow.assigned(*self.turn)
        kind = samples.type(self.program.may_lose_a_turn)
        return self.program.as_loaded(f"outer.{name}", kind) if is_fixed else kind

    def loaded(self, name: str, kind: Type, at: ir.Location) -> ir.Assign:
        self.declared[name] = str(kind)
        value: ir.Expr = apply("variable", option=name)
        if not isinstance(kind, Object):
            value = apply("cast", value, option=kind)
        elif not kind.may_be_unset:
            value = apply("bound", value)
        return ir.Assign(self.name(name), value, at)

    def write_back(self, given: list[str]) -> None:
        b = self.b
        for name in given:
            if (own := self.name(name)) in b.types:
                self.declared.setdefault(name, "object")
                value = widened(b, ir.Var(own, b.types[own]), OBJECT)
                b.do(apply("set_variable", value, option=name))

    def on_return(self, value: ir.Expr) -> None:
        b, returned = self.b, self.variables.returned
        if self.loop and self.loop.orelse:
            raise Unsupported("a `return` past the loop's `else`")
        self.declared[returned] = "object"
        b.do(apply("set_variable", boxed(b, apply("pack", value)), option=returned))
        self.finish()
        b.end(ir.Return(const(None), b.at))

    def as_statements(self) -> Types:
        head = dict(self.b.types)
        self.b.block(self.region.statements)
        return head

    def as_loop(self) -> tuple[str, Types]:
        b, loop = self.b, self.loop
        if isinstance(loop, ast.While):
            over, counter = "count", b.fresh("turn")
            turn = functools.partial(statements.while_turn, b, loop)
        else:
            over, source = self.source()
            counter = iterating.counter_for(b, loop.target) if over == "count" else ""
            counter = counter or b.fresh("turn")

            def turn() -> None:  # type: ignore[misc]
                assigning.assign(b, loop.target, source.item(ir.Var(counter, INT)))
                b.block(loop.body)

        def on_break() -> None:
            if loop.orelse:
                raise Unsupported("a `break` past the loop's `else`")

        count = len(b.statements)
        head = paths.loop(b, counter, apply("turns"), turn, on_break)
        self.entry = b.statements[count]
        return over, head

    def source(self) -> tuple[str, Indexed]:
        b, seen = self.b, self.root.seen[self.loop]
        words, given = next(iter(seen.sources.items()), ("", ()))
        is_written_out = isinstance(self.loop.iter, ast.Call) or "(" not in words
        if is_foreseeable(self.root, self.loop):
            return "batches", sequences.of_sequence(b, b.pin(apply("given", const(0)), "batch"))
        if not words or len(seen.sources) > 1 or not is_written_out:
            return "item", Indexed([], lambda _: apply("given", const(0)))
        if seen.is_count:
            return "count", Indexed([], lambda n: n)
        values = iter(enumerate(given))

        def take(word: str) -> ir.Expr:
            number, example = next(values)
            loaded = narrowed(b, with_examples(apply("given", const(number)), [example]), None)
            return b.pin(loaded, word)

        def indexed(node: Any) -> Indexed:
            if isinstance(node, ast.Call) and node.func.id == "zip":  # type: ignore[attr-defined]
                return sequences.zipped([indexed(one) for one in node.args])
            if isinstance(node, ast.Call):
                start = take("start")
                return sequences.enumerated(indexed(node.args[0]), start)
            if node.id == "range":
                return Indexed(
                    [], functools.partial(sequences.of_range, take("start"), take("stride"))
                )
            whole = take("sequence")
            if any(type(one).__name__ == "ndarray" for one in getattr(whole.type, "examples", ())):
                return sequences.by_python(b, whole)
            return sequences.of_sequence(b, whole)

        return words, indexed(ast.parse(words, mode="eval").body)
