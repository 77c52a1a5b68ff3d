"""Functions that a kernel makes: lambdas, inner functions, bound methods and partials.

Each is held as the values that it needs. An inner function has copies of the variables round it,
which are taken again whenever it is read or called. So it sees what Python's would.
"""

import ast
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from synapshot.drafting.build import arguments, calls, helpers, names
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.callees import Arguments, Callee, Given, Keywords
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, has_closure
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Closure, Tuple
from synapshot.project import flow


@dataclass(frozen=True)
class Inner:
    """Its items are the variables that it copies, the cells that it shares, and its defaults."""

    node: ast.AST
    maker: Builder
    copied: tuple[tuple[str, str], ...]  # each one's name in the source, and in the IR
    cells: tuple[str, ...]
    defaults: tuple[str, ...]
    fixed: Keywords = field(compare=False)
    own_name: str  # if it calls itself
    example: Any = field(compare=False)

    def __str__(self) -> str:
        return str(self.example.__name__)

    def call(self, b: Builder, items: list[ir.Expr], given: Arguments, node: ast.AST) -> ir.Expr:
        rest = iter(items)
        copied, cells, defaults = (
            {name: next(rest) for name in part}
            for part in (dict(self.copied), self.cells, self.defaults)
        )
        callee = Callee(self.example, None, defaults, cells, copied, self.fixed, self.itself)
        return helpers.call(b, callee, given(), node)

    def itself(self, parameters: Keywords) -> Keywords:
        if not self.own_name:
            return {}
        items = [parameters[name] for name in (*dict(self.copied), *self.cells)]
        return {self.own_name: enclose(self, *items)}


@dataclass(frozen=True)
class Method:
    """Its item is the object."""

    name: str
    example: Any = field(compare=False)

    def __str__(self) -> str:
        return self.name

    def call(self, b: Builder, items: list[ir.Expr], given: Arguments, node: ast.AST) -> ir.Expr:
        return calls.method(b, items[0], self.name, given, node)


@dataclass(frozen=True)
class Partial:
    """Its items are the arguments that it has, and then the function, unless that is a global."""

    count: int
    keywords: tuple[str, ...]
    function: ir.Expr | None
    example: Any = field(default=functools.partial(print), compare=False)

    def __str__(self) -> str:
        return "partial"

    def call(self, b: Builder, items: list[ir.Expr], given: Arguments, node: ast.AST) -> ir.Expr:
        def joined() -> Given:
            args, keywords = given()
            named = dict(zip(self.keywords, items[self.count :], strict=False))
            return [*items[: self.count], *args], named | keywords

        function = self.function or items[self.count + len(self.keywords)]
        return calls.invoke(b, function, joined, node)


def enclose(code: Any, *items: ir.Expr) -> ir.Expr:
    return apply("enclose", *items or [const(0)], option=code)


def partial(function: ir.Expr, args: Sequence[ir.Expr], keywords: Keywords) -> ir.Expr:
    code = Partial(len(args), tuple(keywords), function if is_global(function) else None)
    return enclose(code, *args, *keywords.values(), *[] if code.function else [function])


def is_global(function: ir.Expr) -> bool:
    """A closure then need not hold it."""
    return isinstance(function, ir.Global)


def items_of(b: Builder, value: ir.Expr) -> list[ir.Expr]:
    """Of a closure or a tuple, each in a variable."""
    assert isinstance(value.type, Closure | Tuple)
    if isinstance(value, ir.Apply) and value.operation in ("enclose", "pack"):
        return b.pinned(*value.operands)
    whole, operation = b.pin(value, "function"), "enclosed" if _code(value) else "part"
    return [apply(operation, whole, option=n) for n in range(len(value.type.items))]


def _code(value: ir.Expr) -> Any:
    return getattr(value.type, "code", None)


def call(b: Builder, callee: ir.Expr, given: Arguments, node: ast.AST) -> ir.Expr:
    return _code(callee).call(b, items_of(b, refreshed(b, callee)), given, node)


def refreshed(b: Builder, value: ir.Expr, within: tuple[Inner, ...] = ()) -> ir.Expr:
    """With the variables of this function as they are now, in each closure that it holds."""
    if not has_closure(value.type):
        return value
    code, items = _code(value), items_of(b, value)
    if isinstance(code, Inner) and code.maker is b:
        if code in within:
            raise Unsupported("inner functions that call each other")
        items[: len(code.copied)] = [_variable(b, name) for _, name in code.copied]
        within = (*within, code)
    items = [refreshed(b, one, within) for one in items]
    return enclose(code, *items) if code else apply("pack", *items)


def _variable(b: Builder, name: str) -> ir.Expr:
    return ir.Var(name, b.types[name]) if name in b.types else apply("unset")


def needing_cells(body: list[ast.stmt]) -> set[str]:
    """The variables that may change while an inner function has a copy of them."""
    nodes = [node for statement in body for node in ast.walk(statement)]
    inner = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)]
    declared = {name for node in nodes if isinstance(node, ast.Nonlocal) for name in node.names}
    in_passing = {node.target.id for node in nodes if isinstance(node, ast.NamedExpr)}
    return declared | (in_passing & set().union(*map(flow.reads, inner)))


@builds(ast.Lambda)
def made(b: Builder, node: ast.Lambda | ast.FunctionDef) -> ir.Expr:
    seen = b.seen(node).samples.values
    if not seen or getattr(node, "decorator_list", None):
        raise Unsupported("an inner function that is decorated, or that was not seen")
    written, name = arguments.written_defaults(node.args), getattr(node, "name", "")
    defaults = b.pinned(*b.in_order(list(written.values())))
    copied, cells, fixed, own_name = {}, {}, {}, ""
    for free in seen[0].__code__.co_freevars:
        scope = names.owner_of(b, free)
        if not scope and free in b.scope.fixed:
            fixed[free] = b.scope.fixed[free]
        elif not scope:
            raise Unsupported(f"an inner function that uses `{free}`")
        elif free in scope.cells:
            cells[free] = scope.cells[free]
        elif free == name and not defaults and _is_only_binding(b, node, name):
            own_name = name
        else:
            copied[free] = names.variable(b, scope, free)
    if not all(isinstance(one, ir.Const | ir.Global) for one in fixed.values()):
        raise Unsupported("inner functions that call each other")
    parts = tuple(copied.items()), tuple(cells), tuple(written)
    code = Inner(node, b, *parts, fixed, own_name, seen[0])
    values = [_variable(b, one) for one in copied.values()]
    return refreshed(b, enclose(code, *values, *cells.values(), *defaults))


def _is_only_binding(b: Builder, definition: ast.AST, name: str) -> bool:
    nodes = (node for statement in b.scope.trace.node.body for node in flow.in_scope(statement))
    return all(node is definition or name not in flow.binds(node) for node in nodes)


@builds(ast.FunctionDef)
def definition(b: Builder, node: ast.FunctionDef) -> None:
    names.write(b, ast.Name(node.name, ast.Store()), made(b, node))
