"""The port itself: the unit's own Python, with its hot loops replaced by calls of kernels."""

import ast
import copy
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from synapshot.drafting.observing import Trace, local_names
from synapshot.drafting.translating import regions, threads, writing
from synapshot.drafting.translating.places import Places
from synapshot.drafting.translating.plan import Obstacle, Plan, Spot, Style, spot
from synapshot.drafting.translating.writing import Page
from synapshot.loading import loops
from synapshot.project import flow

_WORTHWHILE = 0.03  # of the unit's time, for a loop to be compiled
_IN_LOOPS = 0.5  # with less in its loops, the unit is compiled whole


@dataclass
class Draft:
    page: Page
    wrapper: ast.FunctionDef
    lines: list[range] = field(default_factory=list)  # of the unit, that are compiled
    obstacles: list[Obstacle] = field(default_factory=list)
    left_in_python: list[Obstacle] = field(default_factory=list)  # those of them that are to loops
    dropped: list[Spot] = field(default_factory=list)
    escapes: list[Spot] = field(default_factory=list)
    owners: dict[str, Spot] = field(default_factory=dict)  # for each function, its region


def draft(
    root: Trace, unit: str, shares: Mapping[int, float], page: Page, plan: Plan, style: Style
) -> Draft:
    """`shares` are of the unit's time, by line, with what each line calls."""
    return _Wrapping(root, unit, shares, page, plan, style).written()


class _Wrapping:
    def __init__(
        self,
        root: Trace,
        unit: str,
        shares: Mapping[int, float],
        page: Page,
        plan: Plan,
        style: Style,
    ) -> None:
        self.root, self.unit, self.shares, self.page, self.plan, self.style = (
            root,
            unit,
            shares,
            page,
            plan,
            style,
        )
        self.live = loops.of(root.function)
        self.flat = self.live.loop if self.live else None
        self.own = local_names(root.node) | {
            *(self.flat.arguments + self.flat.results if self.flat else ())
        }
        self.places = Places(root.seen[root.node].entries, page, lambda _: False)
        self.made = Draft(page, root.node)
        inner = (
            n
            for s in root.node.body
            for n in ast.walk(s)
            if isinstance(n, ast.FunctionDef | ast.Lambda)
        )
        self.always = set[str]().union(*map(flow.reads, inner))
        if self.flat:
            self.always = {*self.flat.results} - {*self.flat.temporaries}

    def share(self, node: Any) -> float:
        return sum(
            share for line, share in self.shares.items() if node.lineno <= line <= node.end_lineno
        )

    def written(self) -> Draft:
        node, body = self.root.node, None
        statements = [s for s in node.body if not isinstance(s, ast.Global)]
        outermost = [n for s in statements for n in _loops(s)]
        if not self.flat and sum(map(self.share, outermost)) < _IN_LOOPS:
            body = self.kernel(regions.Region(node, statements, set()))
            body = body and statements[: bool(ast.get_docstring(node))] + body
        body = body or self.block(statements, set())
        if not self.made.lines:
            raise next(
                iter(self.made.obstacles[::-1]),
                Obstacle(
                    "none of its time is in a loop", "Name the function that calls it with --unit."
                ),
            )
        self.made.wrapper = self.of_loop(body) if self.flat else self.of_function(body)
        if self.style.threads:
            threads.share_out(self.page, self.root)
        return self.made

    def kernel(self, region: regions.Region) -> list[ast.stmt] | None:
        at, known = spot(self.root, region.start), len(self.page.functions)
        try:
            if at in self.plan.split:
                raise self.plan.split[at]
            made, kernel = regions.compiled(self.root, region, self.page, self.plan, self.style)
        except Obstacle as obstacle:
            self.plan.split[at] = obstacle
            self.made.obstacles.append(obstacle)
            self.made.left_in_python += [obstacle] * (region.start is not self.root.node)
            return None
        self.made.lines.append(range(region.body[0].lineno, (region.body[-1].end_lineno or 0) + 1))
        self.made.dropped += kernel.dropped
        self.made.escapes += kernel.escapes
        self.made.owners |= {function.name: at for function in self.page.functions[known:]}
        for statement in made:
            for holder in ast.walk(statement):
                for n, inner in enumerate(getattr(holder, "body", ())):
                    if "is_trusted" in vars(inner):
                        vars(holder)["body"][n] = self.trusted(inner)
        return [self.trusted(s) if "is_trusted" in vars(s) else s for s in made]

    def block(self, body: list[ast.stmt], later: set[str]) -> list[ast.stmt]:
        """`later` are the names that may be read after it."""
        made: list[ast.stmt] = []
        for number, node in enumerate(body, 1):
            live = flow.exposed(body[number:], bound := set[str]()) | (later - bound) | self.always
            is_loop = isinstance(node, ast.For | ast.While)
            is_hot = is_loop and self.share(node) >= _WORTHWHILE and self.root.seen[node].entries
            if (
                is_hot
                and not _leaves_outer_loop(node)
                and (call := self.kernel(regions.Region(node, [node], live)))
            ):
                made += call
                continue
            blocks = {
                part: getattr(node, part)
                for part in ("body", "orelse", "finalbody")
                if hasattr(node, part)
            }
            if not isinstance(node, ast.For | ast.While | ast.If | ast.With | ast.Try):
                blocks = {}
            vars(head := copy.copy(node)).update({part: [] for part in blocks})
            head = self.trusted(head)
            live |= flow.reads(node) if isinstance(node, ast.Try) else set()
            live |= (
                flow.exposed([*blocks["body"], getattr(node, "test", ast.Pass())], set())
                if is_loop
                else set()
            )
            vars(head).update({part: self.block(inner, live) for part, inner in blocks.items()})
            writing.mark([head], self.root.file, node)
            made.append(head)
        return made

    def trusted(self, node: Any, inner: frozenset[str] = frozenset()) -> Any:
        """A copy that reads and assigns the trusted module's globals, as they are at each call."""
        if isinstance(node, ast.Name):
            free = node.id in self.root.function.__code__.co_freevars
            if node.id in self.own or node.id in inner or free or node.id == "returned":
                return copy.copy(node)
            made = ast.parse(
                self.places.global_(self.root.function.__globals__, node.id).text, mode="eval"
            ).body
            vars(made)["ctx"] = node.ctx
            return made
        if isinstance(node, ast.Global):
            return ast.Pass()
        if isinstance(node, ast.FunctionDef):
            inner |= local_names(node)
        elif isinstance(node, ast.Lambda):
            inner |= {n.arg for n in ast.walk(node.args) if isinstance(n, ast.arg)}
        elif isinstance(node, flow.COMPREHENSION):
            inner |= flow.assigned(*(part.target for part in node.generators))
        made = copy.copy(node)
        for name, child in ast.iter_fields(node):
            if name in ("annotation", "returns") and not isinstance(node, ast.AnnAssign):
                setattr(made, name, None)
            elif isinstance(child, list):
                setattr(
                    made,
                    name,
                    [self.trusted(c, inner) if isinstance(c, ast.AST) else c for c in child],
                )
            elif isinstance(child, ast.AST):
                setattr(made, name, self.trusted(child, inner))
        return made

    def of_function(self, body: list[ast.stmt]) -> ast.FunctionDef:
        node = copy.copy(self.root.node)
        node.body, node.name = [], self.unit.rpartition(":")[2].rpartition(".")[2]
        made, first = self.trusted(node), list[ast.stmt]()
        own = made.args
        named = [
            *[*own.posonlyargs, *own.args][len(own.posonlyargs + own.args) - len(own.defaults) :],
            *own.kwonlyargs,
        ]
        defaults = [*own.defaults, *own.kw_defaults]
        for n, (argument, default) in enumerate(zip(named, defaults, strict=True)):
            if default and not _is_immutable(default):
                module = self.page.imported(sys.modules[self.root.function.__globals__["__name__"]])
                function = ast.parse(f"{module}.{self.unit.partition(':')[2]}", mode="eval").body
                template = "if x is handover.UNSET: x = handover.default(f, name)\n"
                first += self.page.code(
                    template, x=ast.Name(argument.arg), f=function, name=argument.arg
                )
                defaults[n] = self.page.code("handover.UNSET")
        own.defaults, own.kw_defaults = defaults[: len(own.defaults)], defaults[len(own.defaults) :]
        told = bool(ast.get_docstring(self.root.node))
        made.body = [*body[:told], *first, *body[told:]]
        return made

    def of_loop(self, body: list[ast.stmt]) -> ast.FunctionDef:
        assert self.flat
        scope, code = self.root.function.__globals__, self.page.code
        results = [name for name in self.flat.results if name in self.always & flow.assigned(*body)]
        if results:
            given = [ast.keyword(name, ast.Name(name, ast.Load())) for name in results]
            body = [*body, ast.Return(ast.Call(code("handover.assigned"), [], given))]
        names = sorted(flow.exposed(body, set()) & self.own)
        known = {name: self.places.local(name, scope) for name in names}
        optional = [name for name in names if len(known[name].present) < len(known[name].values)]
        made = writing.function(
            self.root.node.name, [*(n for n in names if n not in optional), *optional], body
        )
        made.args.defaults = [code("handover.UNSET") for _ in optional]
        return made


def _loops(node: ast.AST) -> list[ast.AST]:
    if isinstance(node, ast.For | ast.While):
        return [node]
    inner = () if isinstance(node, ast.FunctionDef | ast.ClassDef) else ast.iter_child_nodes(node)
    return [loop for child in inner if isinstance(child, ast.stmt) for loop in _loops(child)]


def _leaves_outer_loop(node: Any) -> bool:
    return any(isinstance(n, ast.Break | ast.Continue) for s in node.orelse for n in ast.walk(s))


def _is_immutable(default: ast.expr) -> bool:
    try:
        hash(ast.literal_eval(default))
    except (ValueError, TypeError):
        return False
    return True
