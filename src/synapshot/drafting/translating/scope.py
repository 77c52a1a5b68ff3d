"""The state of one kernel's translation, and of one function's within it."""

import ast
import contextlib
import enum
import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.drafting.observing import Entry, Trace, local_names
from synapshot.drafting.shapes import Kinds, Unfit
from synapshot.drafting.support.handover import captured, code_of
from synapshot.drafting.translating.places import MISSING, Place, Places
from synapshot.drafting.translating.plan import Obstacle, Plan, Spot, Style
from synapshot.drafting.translating.variables import Facts, Use, Variable
from synapshot.drafting.translating.writing import Page
from synapshot.loading import loops
from synapshot.project import flow

Origin = tuple[Variable, int]  # a list that is given to the kernel, and how deep in it this one is


@dataclass(frozen=True)
class Operand:
    code: ast.expr
    kinds: Kinds
    node: ast.expr | None = None

    @property
    def literal(self) -> Any:
        try:
            return ast.literal_eval(self.code)
        except (ValueError, TypeError):
            return MISSING


class Kernel:
    def __init__(
        self, root: Trace, entries: list[Entry], page: Page, plan: Plan, style: Style, facts: Facts
    ) -> None:
        self.root, self.page, self.plan, self.style, self.facts = root, page, plan, style, facts
        self.describe = root.observer.describe
        self.places = Places(entries, page, lambda v: self.describe(v).kind in ("object", "record"))
        self.variables: dict[str, Variable] = {}
        self.guards: dict[str, str] = {}  # conditions for the wrapper, and each in words
        self.dropped: list[Spot] = []
        self.escapes: list[Spot] = []  # those that compute, and so cost speed
        self.mutates_lists = False
        self.temporaries = 0
        live = loops.of(root.function)
        self.flat = {*live.loop.arguments, *live.loop.results} if live else set[str]()
        self.own = local_names(root.node) | self.flat

    def variable(self, place: Place | None, column: tuple[str, str] | None = None) -> Variable:
        made = Variable(
            place.name if place else "_".join(column or ()).replace(".", "_"), place, column
        )
        if made.key not in self.variables:
            taken = {*self.page.aliases.values(), *(v.name for v in self.variables.values())}
            while made.key not in self.own and (made.name in taken or made.name in self.own):
                made.name += "_"
            self.variables[made.key] = made
        return self.variables[made.key]

    def at_entry(self, place: Place) -> Kinds:
        return Kinds(map(self.describe, place.present))

    def is_static(self, place: Place) -> bool:
        """Whether it is looked into while drafting, and never is a kernel's value."""
        if place.text in self.facts.assigned | self.facts.whole or not place.present:
            return False
        kinds = self.at_entry(place)
        if kinds.are("object"):
            return not kinds.names & self.facts.pooled
        if kinds.are("list", "tuple") and kinds.items.has("object"):
            return not kinds.items.names & self.facts.pooled
        try:
            (kinds | self.facts.loads[place.text]).text(self.facts.keyed)
        except Unfit:
            return True
        return not kinds.some or kinds.are("record") or bool(kinds.keys)

    def require_code(self, place: Place) -> None:
        """The kernel has a copy of this function, or of the methods of this object's class."""
        nodes = [node for statement in self.root.node.body for node in flow.in_scope(statement)]
        is_made_here = [b for n in nodes for b in flow.binds(n)].count(place.text) == 1 and any(
            isinstance(n, ast.Assign)
            and isinstance(n.value, ast.Lambda)
            and place.text in flow.assigned(n)
            for n in nodes
        )
        if place.present and not (place.is_named or is_made_here):
            codes = sorted({*map(code_of, place.present)})
            test = f"in {(*codes,)!r}" if codes[1:] else f"== {codes[0]!r}"
            condition = f"{self.page.tool('handover')}.code_of({place.text}) {test}"
            self.guards[condition] = f"{place.text} is {' or '.join(codes)}"


class Scope(ABC):
    def __init__(self, kernel: Kernel, trace: Trace, place: Place | None) -> None:
        """`place` is the function's own, unless it is the unit or a method of a pooled object."""
        self.kernel, self.trace, self.function_place = kernel, trace, place
        self.places, self.facts, self.code = kernel.places, kernel.facts, kernel.page.code
        self.is_root = trace is kernel.root
        self.locals = set[str]() if self.is_root else local_names(trace.node)
        self.bound: dict[str, Place] = {}  # names that stand for a static place
        self.origins: dict[str, Origin] = {}
        self.counters: set[str] = set()  # variables of loops over ranges
        self.before: list[ast.stmt] = []  # what must run ahead of the statement in hand
        self.divides = False  # Python's own numbers, which raises where NumPy's gives infinity

    @abstractmethod
    def value(self, node: ast.expr, use: Use | None = Use.OTHER) -> ast.expr:
        """With no `use`, the caller follows the list to wherever it goes."""

    @abstractmethod
    def test(self, node: ast.expr, escapes: bool = False) -> ast.expr: ...

    @abstractmethod
    def block(self, body: Sequence[ast.stmt]) -> list[ast.stmt]: ...

    @abstractmethod
    def inner(self, trace: Trace, place: Place | None) -> "Scope": ...

    @abstractmethod
    def returning(self, node: ast.Return) -> list[ast.stmt]: ...

    def kinds(self, node: ast.AST) -> Kinds:
        if found := self.trace.kinds(node):
            return found
        place = self.place(node)
        if place:
            return self.facts.kinds(place.text) | self.kernel.at_entry(place)
        return self.facts.kinds(self.key(node.id)) if isinstance(node, ast.Name) else found

    def key(self, name: str) -> str:
        return f"{id(self.trace)}:{name}"

    def operand(self, node: ast.expr, use: Use | None = Use.OTHER) -> Operand:
        return Operand(self.value(node, use), self.kinds(node), node)

    def operands(self, nodes: Sequence[ast.expr], use: Use | None = Use.OTHER) -> list[Operand]:
        """From left to right, even if a later one has to be computed ahead of its statement."""
        made: list[Operand] = []
        for node in nodes:
            with self.apart() as ahead:
                operand = self.operand(node, use)
            changed = flow.assigned(*ahead)
            for n, earlier in enumerate(made) if ahead else ():
                acts = any(
                    isinstance(part, ast.Call | ast.Subscript) for part in ast.walk(earlier.code)
                )
                if acts or flow.reads(earlier.code) & changed:
                    made[n] = Operand(self.kept(earlier.code), earlier.kinds, earlier.node)
            self.before += ahead
            made.append(operand)
        return made

    @contextlib.contextmanager
    def apart(self) -> Iterator[list[ast.stmt]]:
        outer, self.before = self.before, []
        try:
            yield self.before
        finally:
            self.before = outer

    @contextlib.contextmanager
    def binding(self, names: set[str]) -> Iterator[None]:
        """The variables of a comprehension hide all others."""
        saved = self.locals, self.bound, self.origins
        self.locals = self.locals | names
        self.bound = {k: v for k, v in self.bound.items() if k not in names}
        self.origins = {k: v for k, v in self.origins.items() if k not in names}
        try:
            yield
        finally:
            self.locals, self.bound, self.origins = saved

    def temporary(self, stem: str = "value") -> ast.Name:
        self.kernel.temporaries += 1
        name = f"{stem}_{self.kernel.temporaries}"
        while name in self.kernel.page.variables:
            name += "_"
        return ast.Name(name, ast.Load())

    def kept(self, code: ast.expr, stem: str = "value") -> ast.Name:
        self.before += self.code("x = y\n", x=(name := self.temporary(stem)), y=code)
        return name

    def once(self, code: ast.expr) -> ast.expr:
        """For code that is about to be written twice."""
        return self.kept(code) if any(isinstance(n, ast.Call) for n in ast.walk(code)) else code

    def static(self, node: ast.AST) -> Place | None:
        return place if (place := self.place(node)) and self.kernel.is_static(place) else None

    def place(self, node: ast.AST) -> Place | None:
        match node:
            case ast.Name(name):
                return self.named(name)
            case ast.Attribute(value, name) if base := self.static(value):
                if isinstance(inspect.getattr_static(type(base.value), name, None), property):
                    return None
                if self.kernel.at_entry(base).has("other") and not _has_fixed_members(base.value):
                    return None
                return self.places.attribute(base, name)
            case ast.Subscript(value, key) if (base := self.static(value)) and (
                (fixed := self.constant(key)) and isinstance(fixed.value, str | int)
            ):
                is_container = isinstance(base.value, dict | list | tuple)
                return self.places.item(base, fixed.value) if is_container else None
            case ast.Call(ast.Attribute(value, "get"), [key, *rest], []) if (
                base := self.static(value)
            ) and isinstance(base.value, dict):
                given = [self.constant(part) for part in (key, *rest)]
                if all(parts := [one for one in given if one]) and len(parts) == len(given):
                    text = f"{base.text}.get({', '.join(part.text for part in parts)})"
                    if f"{base.text}[{parts[0].text}]" in self.facts.assigned:
                        return self.places.item(base, parts[0].value)
                    name = f"{base.name}_{parts[0].value}"
                    return self.places.derived(text, name, dict.get, base, *parts)
        return None

    def constant(self, node: Any) -> Place | None:
        with contextlib.suppress(ValueError, TypeError):
            return self.places.constant(ast.literal_eval(node))
        place = self.bound.get(node.id) if isinstance(node, ast.Name) else None
        return place if place and place.is_named and isinstance(place.value, str | None) else None

    def named(self, name: str) -> Place | None:
        if name in self.bound or name in self.locals:
            return self.bound.get(name)
        function, root = self.trace.function, self.kernel.root.function
        is_free = name in function.__code__.co_freevars
        if name in self.kernel.flat and function.__globals__ is root.__globals__ and not is_free:
            return self.places.local(name, root.__globals__)
        if self.is_root and name in self.kernel.own:
            return self.places.local(name)
        if not is_free:
            return self.places.global_(function.__globals__, name)
        if self.is_root or function.__code__ in self.kernel.root.code.co_consts:
            return self.places.local(name)
        if not (own := self.function_place):
            raise Obstacle(f"`{name}` is a variable of a closure that is made in the loop")
        text = f"{self.kernel.page.tool('handover')}.captured({own.text}, {name!r})"
        return self.places.derived(text, name, lambda f: captured(f, name), own)

    def origin(self, node: ast.AST) -> Origin | None:
        if not self.kinds(node).has("list", "dict"):
            return None
        if place := self.place(node):
            return None if self.kernel.is_static(place) else (self.kernel.variable(place), 0)
        match node:
            case ast.Name(name):
                return self.origins.get(name)
            case ast.Attribute(value, name) if (owner := self.kinds(value)).are("object"):
                return self.kernel.variable(None, (min(owner.names), name)), 1
            case ast.Subscript(value, key) if not isinstance(key, ast.Slice):
                return (outer[0], outer[1] + 1) if (outer := self.origin(value)) else None
        return None

    def is_assigned_once(self, name: str) -> bool:
        nodes = (n for statement in self.trace.node.body for n in ast.walk(statement))
        parameters = (n.arg for n in ast.walk(self.trace.node.args) if isinstance(n, ast.arg))
        return [*(b for n in nodes for b in flow.binds(n)), *parameters].count(name) == 1


def _has_fixed_members(value: Any) -> bool:
    """A library's own objects may change while the kernel runs."""
    return inspect.ismodule(value) or isinstance(
        value, type | enum.Enum | dict | np.ufunc | np.finfo
    )
