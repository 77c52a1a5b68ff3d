"""A stretch of the unit as a kernel, and the wrapper's call of it."""

import ast
import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.drafting.observing import Trace
from synapshot.drafting.shapes import Kinds, Shape, Unfit
from synapshot.drafting.translating import assignments, compiling, values, writing
from synapshot.drafting.translating.places import Place
from synapshot.drafting.translating.plan import Obstacle, Plan, Style, Whole, spot
from synapshot.drafting.translating.scope import Kernel, Operand
from synapshot.drafting.translating.statements import Translator
from synapshot.drafting.translating.variables import Facts, Use, Variable
from synapshot.drafting.translating.writing import Page
from synapshot.project import flow

_PASSES = 8


@dataclass(frozen=True)
class Region:
    start: ast.AST  # a loop, or the unit itself
    body: list[ast.stmt]
    live: set[str]  # the unit's variables that may be read afterwards


class _Outermost(Translator):
    """A `return` leaves the kernel with its number, and the wrapper makes it."""

    exits: list[ast.Return]
    is_whole: bool

    def returning(self, node: ast.Return) -> list[ast.stmt]:
        if not self.is_whole or not node.value:
            self.exits.append(node)
            return [ast.Return(ast.Constant(len(self.exits)))]
        self.exits.append(ast.Return(name := ast.Name("returned", ast.Load())))
        self.kernel.own.add(name.id)
        value = Operand(self.value(node.value), self.kinds(node.value))
        return [*assignments.store(self, name, value), ast.Return(ast.Constant(len(self.exits)))]


def compiled(
    root: Trace, region: Region, page: Page, plan: Plan, style: Style
) -> tuple[list[ast.stmt], Kernel]:
    """Adds the kernel to the page. Returns what stands in the region's place."""
    facts, size, entries = Facts(), -1, root.seen[region.start].entries
    saved = [*page.functions], dict(page.by_text)
    for _ in range(_PASSES):
        page.functions, page.by_text = [*saved[0]], dict(saved[1])
        scope = _Outermost(Kernel(root, entries, page, plan, style, facts), root, None)
        scope.exits, scope.is_whole = [], region.start is root.node
        try:
            body = scope.block(region.body)
            if size == (size := facts.size()):
                return _Crossing(scope, region, body).written(), scope.kernel
        except Obstacle as obstacle:
            obstacle.at = obstacle.at or spot(root, region.start)
            if size == (size := facts.size()):
                page.functions, page.by_text = saved
                raise
    page.functions, page.by_text = saved
    raise Obstacle("its values keep changing their kinds")


class _Crossing:
    def __init__(self, scope: _Outermost, region: Region, body: list[ast.stmt]) -> None:
        self.scope, self.kernel, self.region, self.body = scope, scope.kernel, region, body
        self.facts, self.page = scope.facts, scope.kernel.page
        self.exposed = flow.exposed(body, set())
        live = region.live.union(*(flow.reads(node) for node in scope.exits))
        if aliases := live & scope.bound.keys():
            raise Obstacle(f"`{min(aliases)}` is given an object in the loop, and is used after it")
        used = {n.id for statement in body for n in ast.walk(statement) if isinstance(n, ast.Name)}
        every = [variable for variable in self.kernel.variables.values() if variable.id in used]
        self.gives = [
            v
            for v in every
            if v.key in self.facts.assigned and (v.key not in self.kernel.own or v.key in live)
        ]
        self.columns = [v for v in every if v.column]
        self.takes = [
            v
            for v in every
            if v.place
            and (
                v.id in self.exposed
                or (v in self.gives and len(v.place.present) == len(v.place.values))
            )
        ]
        self.ways = {variable: self.way_in(variable) for variable in self.takes + self.columns}
        self.changes = [variable for variable in self.ways if self.is_changed(variable)]

    def text(self, variable: Variable, kinds: Kinds) -> str:
        try:
            return kinds.text(self.facts.keyed, bool(self.kernel.plan.whole))
        except Unfit as error:
            raise Obstacle(f"`{variable.name}` is {error}, which a kernel cannot hold") from None

    def steady(self, variable: Variable, kinds: Kinds) -> Kinds:
        if variable.key not in self.facts.changing or variable.key not in self.facts.assigned:
            return kinds
        dtype, ndim = values.widest(kinds)
        return Kinds([Shape("array", dtype.name, (False,) * ndim), *(kinds - kinds.some)])

    def way_in(self, variable: Variable) -> str:
        if variable.way:
            return variable.way
        loads, stores = self.facts.loads[variable.key], self.facts.stores[variable.key]
        first = self.kernel.at_entry(variable.place) if variable.place else Kinds()
        is_missing = variable.place and len(variable.place.present) < len(variable.place.values)
        if variable.key not in self.facts.assigned:
            text = self.of_list(variable, self.text(variable, first | loads), first | loads)
            return f"widened[{text}]" if is_missing else text
        if variable.id not in self.exposed:
            return "unread[None]"
        if (kinds := self.steady(variable, loads | stores)).are_mixed:
            return self.text(variable, first)  # it changes only from one line to the next
        kinds |= first.of(*{shape.kind for shape in kinds} - {"array"})
        fits = {*map(_type_of, first)} <= {*map(_type_of, kinds)}
        text = self.text(variable, kinds)
        return text if fits and not is_missing else f"widened[{text}]"

    def of_list(self, variable: Variable, text: str, kinds: Kinds) -> str:
        if not kinds.are("list") or kinds.optional:
            return text
        uses, leaf, depth = variable.uses, kinds, 0
        while leaf.are("list"):
            leaf, depth = leaf.items, depth + 1
        if uses == {(0, Use.APPEND)}:
            return f"appended[{text}]"
        if uses - {(0, Use.READ)} == {(1, Use.APPEND)}:
            return f"appended[list[appended[{text[5:-1]}]]]"
        changes = {(at, use) for at, use in uses if use is not Use.READ}
        if changes == {(0, Use.APPEND)}:
            return f"grown[{text}]"
        if changes == {(1, Use.APPEND)}:
            return f"grown[list[grown[{text[5:-1]}]]]"
        is_indexed = all(use is Use.READ or (at, use) == (depth - 1, Use.STORE) for at, use in uses)
        is_even = depth == 1 or (
            variable.place and all(map(_is_rectangular, variable.place.present))
        )
        is_plain = leaf.are("number") or (leaf.are("object") and depth == 1)
        if not (is_indexed and is_even and is_plain):
            return text
        if (stored := variable.stored).are("number") and leaf.dtype.kind == "f":
            floats = stored.text(whole=False)
            if all(np.dtype(name).kind == "f" for name in stored.names) and "int" in leaf.names:
                is_kept = self.kernel.plan.whole is Whole.ALSO_UNASSIGNED
                text = "list[" * depth + (f"filled[{floats}]" if is_kept else floats) + "]" * depth
        return f"array[{text}]"

    def is_changed(self, variable: Variable) -> bool:
        if not self.ways[variable].startswith(("list", "dict", "array", "grown", "appended")):
            return False
        uses = {use for _, use in variable.uses}
        return bool(uses & {Use.STORE, Use.APPEND}) or (
            Use.OTHER in uses and self.kernel.mutates_lists
        )

    def way_out(self, variable: Variable) -> str:
        kinds = self.steady(
            variable, self.facts.stores[variable.key] or self.facts.loads[variable.key]
        )
        if (
            self.kernel.plan.whole is Whole.ALSO_UNASSIGNED
            and variable.place
            and variable.id in self.exposed
            and not self.is_always_assigned(variable)
        ):
            kinds |= (
                self.kernel.at_entry(variable.place).of("number")
                if kinds.are("number")
                else Kinds()
            )
        return self.text(variable, kinds)

    def is_always_assigned(self, variable: Variable) -> bool:
        """In every turn of some loop, so that its first value cannot be what is left."""
        for loop in (
            n for s in self.body for n in ast.walk(s) if isinstance(n, ast.For | ast.While)
        ):
            flow.exposed(loop.body, bound := set[str]())
            if variable.id in bound:
                return True
        return False

    def written(self) -> list[ast.stmt]:
        scope, code, first = self.scope, self.scope.code, list[ast.stmt]()
        self.check_held()
        originals = {}
        for variable, way in self.ways.items():
            name = ast.Name(variable.id, ast.Load())
            if way.removeprefix("widened[").startswith(
                ("list", "dict", "grown", "appended")
            ) or way.endswith("| None"):
                first += code("x = handover.opened(x)\n", x=name)
            if variable in self.changes:
                originals[variable] = name
                if variable.key in self.facts.assigned:
                    originals[variable] = ast.Name(f"{variable.id}_given", ast.Load())
                    first += code("x = y\n", x=originals[variable], y=name)
        for variable in self.gives:
            if variable not in self.takes:
                first += code("x = None\n", x=ast.Name(variable.id, ast.Load()))
        gives = {variable.name: self.way_out(variable) for variable in self.gives}
        ways = [*gives.values(), *(self.ways[variable] for variable in self.changes)]
        names = [*(ast.Name(v.id, ast.Load()) for v in self.gives), *originals.values()]
        results = [
            code("handover.closed(x)", x=n) if way.startswith("dict") else n
            for n, way in zip(names, ways, strict=True)
        ]
        body = [*first, *self.body]
        if not isinstance(body[-1], ast.Return):
            body.append(ast.Return(ast.Constant(0)))
        exits = (
            []
            if len(scope.exits) == scope.is_whole == isinstance(self.body[-1], ast.Return)
            else ["way_out"]
        )
        for node in (n for s in body for n in ast.walk(s) if isinstance(n, ast.Return)):
            number = [node.value] if exits and node.value else []
            node.value = ast.Tuple([*number, *copy.deepcopy(results)], ast.Load())
        if not (exits or results):
            body.pop()
        kernel = self.function(body, dict.fromkeys(exits, "int") | gives)
        return [*self.guards(), *self.call(kernel, exits)]

    def function(self, body: list[ast.stmt], gives: dict[str, str]) -> str:
        options: dict[str, Any] = {
            "takes": {variable.name: self.ways[variable] for variable in self.takes},
            "gives": gives,
            "changes": tuple(variable.name for variable in self.changes),
            "columns": {v.name: (*(v.column or ()), self.ways[v]) for v in self.columns},
        }
        given = ", ".join(
            f"{key}={value!r}" for key, value in options.items() if value or key == "takes"
        )
        function = writing.function(
            f"{self.kernel.root.node.name}_kernel",
            (variable.id for variable in self.ways),
            body,
            self.scope.code(f"handover.kernel({given})"),
            compiling.decorator(self.scope, body),
        )
        vars(function)["spot"] = spot(self.kernel.root, self.region.start)
        return self.page.add(compiling.unmarked(function))

    def check_held(self) -> None:
        """A callback must not see an object whose state the kernel holds a copy of."""
        copied = [v.key for v in self.gives + self.changes]
        for variable in self.takes:
            held = variable.key[1:-1]
            if variable.way == "object" and any(
                key == held or key.startswith((f"{held}.", f"{held}[")) for key in copied
            ):
                raise Obstacle(
                    f"`{held}` is changed in the loop, and handed to code that cannot be compiled"
                )

    def guards(self) -> list[ast.stmt]:
        guards = dict(self.kernel.guards)
        for text, place in self.kernel.places.aliases.items():
            guards[f"{text} is {place.text}"] = f"{text} is {place.text}"
        places = [v.place for v in self.takes if v.place and v.place.parent]
        for one in (v.place for v in self.gives if v.place and v.place.parent):
            for other in places:
                if _could_be_one(one, other):
                    assert one.parent and other.parent
                    text = " is not ".join(sorted([one.parent.text, other.parent.text]))
                    guards[text] = text
        return [
            ast.Expr(self.scope.code("handover.require(x, text)", x=self.parsed(text), text=words))
            for text, words in guards.items()
        ]

    def parsed(self, text: str) -> ast.expr:
        if "handover.UNSET" in text:
            text = text.replace("handover.UNSET", f"{self.page.tool('handover')}.UNSET")
        return ast.parse(text, mode="eval").body

    def call(self, name: str, exits: list[str]) -> list[ast.stmt]:
        targets, after = [*map(self.parsed, exits)], list[ast.stmt]()
        for variable, place in ((v, v.place) for v in self.gives if v.place):
            if place.parent and place.attribute and place.read != place.text:
                targets.append(ast.Name(variable.name))
                parts = {"a": self.parsed(place.parent.text), "b": place.attribute}
                after += self.scope.code("handover.put(a, b, c)\n", c=targets[-1], **parts)
            else:
                targets.append(self.parsed(place.text))
        for target in targets:
            vars(target)["ctx"] = ast.Store()
        call = ast.Call(
            ast.Name(name, ast.Load()),
            [self.parsed(v.place.read) for v in self.takes if v.place],
            [],
        )
        joint = targets[0] if len(targets) == 1 else ast.Tuple([*targets], ast.Store())
        made = [ast.Assign([joint], call) if targets else ast.Expr(call), *after]
        for number, node in enumerate(self.scope.exits, 1):
            test = self.scope.code("way_out == n", n=number)
            vars(leaving := copy.deepcopy(node))["is_trusted"] = True
            made.append(ast.If(test, [leaving], []) if exits else leaving)
        return made


def _type_of(shape: Shape) -> tuple[str, str, int]:
    return shape.kind, shape.name, len(shape.ones)


def _could_be_one(one: Place, other: Place) -> bool:
    assert one.parent and other.parent
    steps = (
        place.text.removeprefix(parent.text)
        for place, parent in ((one, one.parent), (other, other.parent))
    )
    is_alike = type(one.parent.value) is type(other.parent.value)
    return one.parent is not other.parent and is_alike and len(set(steps)) == 1


def _is_rectangular(rows: Any) -> bool:
    try:
        return bool(np.array(rows).size)
    except ValueError:
        return False
