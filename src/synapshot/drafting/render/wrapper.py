"""The port: the trusted function, in which a kernel has the first go at each chosen part."""

import ast
import copy
from collections.abc import Iterator, Mapping
from typing import Any

from synapshot.drafting.build.regions import Chosen, Plan
from synapshot.drafting.observe.observer import Observer
from synapshot.drafting.render import comments
from synapshot.drafting.render.module import Module
from synapshot.drafting.render.qualifying import Scope
from synapshot.project import flow


def port(
    observer: Observer, plan: Plan, kernels: Mapping[int, str], module: Module, qualname: str
) -> str:
    """`kernels` has the name of each chosen part's kernel, by its number in the plan."""
    return "\n".join(_Wrapper(observer, plan, kernels, module, qualname).lines())


class _Wrapper:
    def __init__(
        self, observer: Observer, plan: Plan, kernels: Mapping[int, str], module: Module, name: str
    ) -> None:
        assert observer.root
        self.root, self.loop, self.plan, self.qualname = observer.root, observer.loop, plan, name
        self.rt, self.trusted = module.rt, module.modules.of_function(self.root.function)
        self.is_decorated = observer.is_decorated
        self.chosen = {c.statements[0]: (c, kernels[n]) for n, c in enumerate(plan.chosen)}
        self.own = {*plan.variables.own, *self.root.function.__code__.co_freevars}
        known = {*observer.globals_of(self.root.function), *plan.shared}
        known |= flow.declared_global(self.root.source)
        catches_missing_names = "NameError" in flow.reads(self.root.source)
        self.returned, self.turn = plan.variables.returned, self.fresh("turn")
        added = {self.turn for one in plan.chosen if isinstance(one.statements[0], ast.While)}
        added |= {self.returned} & {n for one in plan.chosen for n in one.built.kernel.variables}
        package = self.root.function.__globals__.get("__package__") or ""
        scope = Scope(self.rt, self.trusted, package, known, catches_missing_names, self.own, added)
        self.text = scope.text

    def fresh(self, word: str) -> str:
        return word if word not in {*self.own, *self.plan.shared} else self.fresh(word + "_")

    def lines(self) -> Iterator[str]:
        name, source = self.qualname.rpartition(".")[2], self.root.source
        told = bool(ast.get_docstring(source))
        body = list(self.block(source.body[told:]))
        signature, body = self.of_loop(body) if self.loop else self.of_function(body)
        if self.is_decorated:
            yield f"@{self.rt}.under_decorators_of({self.trusted}, {self.qualname!r})"
        yield f"@{self.rt}.at_lines_of({self.trusted}{f', {self.qualname!r}' * (not self.loop)})"
        yield f"def {name}({signature}):"
        yield from _indented([*[_text(source.body[0])] * told, *body])

    def of_function(self, body: list[str]) -> tuple[str, list[str]]:
        own = copy.deepcopy(self.root.source.args)
        for argument in ast.walk(own):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        positional = [*own.posonlyargs, *own.args]
        named = [*positional[len(positional) - len(own.defaults) :], *own.kwonlyargs]
        defaults, first = [*own.defaults, *own.kw_defaults], []
        for n, (argument, default) in enumerate(zip(named, defaults, strict=True)):
            if default and not _is_immutable(default):
                defaults[n] = ast.Name(f"{self.rt}.UNSET")
                found = f"{self.rt}.default({self.trusted}, {self.qualname!r}, {argument.arg!r})"
                first += [f"if {argument.arg} is {self.rt}.UNSET:", f"    {argument.arg} = {found}"]
        count = len(own.defaults)
        own.defaults, own.kw_defaults = defaults[:count], defaults[count:]  # type: ignore[assignment]
        return ast.unparse(own), [*first, *body]

    def of_loop(self, body: list[str]) -> tuple[str, list[str]]:
        assert self.loop
        names, script = sorted({*self.loop.arguments, *self.loop.results}), self.fresh("script")
        results = " ".join(name for name in self.loop.results if name not in self.loop.temporaries)
        arguments = [self.trusted, _closure(names), f"results={results!r}"]
        if self.plan.shared:
            arguments.append(f"shared={' '.join(sorted(self.plan.shared))!r}")
        head = f"with {self.rt}.Script({', '.join(arguments)}) as {script}:"
        signature = ", ".join(f"{name}={self.rt}.UNSET" for name in names)
        return signature, [head, *_indented(body), f"return {script}.results"]

    def block(self, body: list[ast.stmt]) -> Iterator[str]:
        rest = [one for one in body if not isinstance(one, ast.Global)]
        if not rest:
            yield "pass"
        while rest:
            chosen, kernel = self.chosen.get(rest[0], (None, ""))
            count = len(chosen.statements) if chosen else 1
            yield from self.with_kernel(chosen, kernel) if chosen else self.statement(rest[0])
            rest = rest[count:]

    def with_kernel(self, chosen: Chosen, kernel: str) -> Iterator[str]:
        variables, loop = _closure(list(chosen.built.kernel.variables)), chosen.statements[0]
        if self.returned in chosen.built.kernel.variables:
            yield f"{self.returned} = None"
        if not chosen.is_loop:
            yield f"if not {kernel}.ran({variables}):"
            yield from _indented([line for s in chosen.statements for line in self.statement(s)])
        elif isinstance(loop, ast.For):
            turns = f"{kernel}.turns({self.text(loop.iter)}, {variables})"
            yield from self.statement(loop, f"for {self.text(loop.target)} in {turns}:")
        else:
            assert isinstance(loop, ast.While)
            yield f"for {self.turn} in {kernel}.turns({self.rt}.ENDLESS, {variables}):"
            test = self.text(ast.UnaryOp(ast.Not(), loop.test))
            stop = [] if test == "not True" else [f"if {test}:", "    break"]
            yield from _indented([*stop, *self.block(loop.body)])
        if self.returned in chosen.built.kernel.variables:
            yield from (f"if {self.returned}:", f"    return {self.returned}[0]")

    def statement(self, node: Any, head: str = "") -> Iterator[str]:
        file, is_compound = (
            self.root.file,
            isinstance(node, ast.For | ast.While | ast.If | ast.With),
        )
        yield from comments.above(file, node.lineno) if comments.is_first(file, node) else ()
        beside = comments.beside(file, node.lineno)
        if isinstance(node, ast.Try):
            yield from self.try_statement(node)
        elif not is_compound:
            *lines, last = self.text(node).split("\n")
            yield from (*lines, last + beside * (not lines))
        else:
            vars(bare := copy.copy(node)).update(body=[ast.Pass()], orelse=[])
            yield (head or self.text(bare).rpartition("\n")[0]) + beside
            yield from _indented(self.block(node.body))
            rest = list(self.block(node.orelse)) if getattr(node, "orelse", None) else []
            is_elif = isinstance(node, ast.If) and [type(one) for one in node.orelse] == [ast.If]
            if is_elif and rest[0].startswith("if ") and node.orelse[0] not in self.chosen:
                yield from ("el" + rest[0], *rest[1:])
            elif rest:
                yield from ("else:", *_indented(rest))

    def try_statement(self, node: ast.Try) -> Iterator[str]:
        yield from ("try:", *_indented(self.block(node.body)))
        for handler in node.handlers:
            yield from self.text(handler).strip("\n").split("\n")
        for word, body in (("else", node.orelse), ("finally", node.finalbody)):
            yield from (f"{word}:", *_indented(self.block(body))) if body else ()


def _text(node: ast.AST) -> str:
    return ast.unparse(ast.fix_missing_locations(node))


def _closure(names: list[str]) -> str:
    return f"lambda: ({', '.join(names)}{',' * (len(names) == 1)})"


def _indented(lines: Any) -> list[str]:
    return [f"    {line}" for line in lines]


def _is_immutable(default: ast.expr) -> bool:
    try:
        hash(ast.literal_eval(default))
    except (ValueError, TypeError):
        return False
    return True
