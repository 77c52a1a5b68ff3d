"""Letting Python do one operation, in the middle of a stretch."""

import ast
import builtins
import copy
import re
from collections.abc import Collection, Sequence, Sized
from typing import Any

from synapshot.drafting.analyses import effects
from synapshot.drafting.build import purity
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, is_apply, items_of, narrowed, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import NOTHING, OBJECT, Object, Tuple, Type, examples_of
from synapshot.drafting.runtime import classifying
from synapshot.drafting.runtime.core.steps import MOST_ARGUMENTS

_HOLE = re.compile(r"_(\d+)")


def hole(number: int) -> ast.Name:
    return ast.Name(f"_{number}", ast.Load())


def call_of(function: ast.expr, first: int, args: Sized, keywords: Collection[str]) -> ast.Call:
    """A template, whose arguments are the operands from the `first` on."""
    holes = [hole(first + n) for n in range(len(args) + len(keywords))]
    named = [ast.keyword(*pair) for pair in zip(keywords, holes[len(args) :], strict=True)]
    return ast.Call(function, [*holes[: len(args)]], named)


def evaluated(
    b: Builder,
    template: str | ast.expr,
    operands: Sequence[ir.Expr],
    node: ast.AST | None,
    writes: str = "",
    result: Type | None = None,
) -> ir.Expr:
    """The template has `_0`, `_1`... for the operands. `node` is where its result was seen."""
    tree = ast.parse(template, mode="eval").body if isinstance(template, str) else template
    step = _step(b, ast.Return(tree), operands, writes)
    return narrowed(b, with_examples(step, examples_of(result) if result else ()), node)


def executed(
    b: Builder, template: str | ast.stmt, operands: Sequence[ir.Expr], writes: str
) -> None:
    b.do(
        _step(
            b,
            ast.parse(template).body[0] if isinstance(template, str) else template,
            operands,
            writes,
        )
    )


def deferred(b: Builder, call: ast.expr, operands: Sequence[ir.Expr]) -> ir.Expr:
    step = _step(b, ast.Expr(call), operands, "", waits=True)
    return ir.Python(step.source, step.operands, NOTHING, step.at, waits=True)


def _step(
    b: Builder, tree: ast.stmt, operands: Sequence[ir.Expr], writes: str, waits: bool = False
) -> ir.Python:
    writer = _Writer(b, writes, may_merge=not waits and not effects.changes(*operands))
    parts = [
        writer.part(one, may_merge=not (n == 0 and writes == "first"))
        for n, one in enumerate(operands)
    ]
    for number, operand in enumerate(writer.operands):
        examples = getattr(operand.type, "examples", ())
        if (
            examples
            and not any(map(classifying.suits_step, examples))
            and not (waits and number == 0)
        ):
            raise Unsupported(f"a {type(examples[0]).__name__} that is given to a library")
    if len(writer.operands) > MOST_ARGUMENTS:
        raise Unsupported("a call with very many arguments")
    source = ast.unparse(ast.fix_missing_locations(_Filler(parts).visit(copy.deepcopy(tree))))
    return ir.Python(
        source, tuple(all_boxed(b, *writer.operands)), OBJECT, b.called_at or b.at, writer.writes
    )


class _Writer:
    """Constants, functions and other steps go into the source. The rest are its operands."""

    def __init__(self, b: Builder, writes: str, may_merge: bool) -> None:
        self.b, self.writes, self.may_merge = b, writes, may_merge
        self.operands: list[ir.Expr] = []

    def part(self, value: ir.Expr, may_merge: bool = True) -> ast.expr:
        inner: Any = value
        while is_apply(inner, "cast", "box") or (is_apply(inner, "widen")):
            inner = inner.operands[0]
        if type(inner) is ir.Const and (text := _spelt(inner.value)):
            return ast.parse(text, mode="eval").body
        if isinstance(value, ir.Global):
            return self.named(value)
        is_mergeable = isinstance(inner, ir.Python) and inner.writes != "first" and not inner.waits
        if is_mergeable and may_merge and (self.may_merge or not _is_data(inner, value)):
            self.writes = self.writes or inner.writes
            tree: Any = ast.parse(inner.source).body[0]
            return _Filler([self.part(one) for one in inner.operands]).visit(tree.value)
        if is_apply(value, "pack") and isinstance(value.type, Tuple):
            return ast.Tuple([self.part(one) for one in items_of(self.b, value)], ast.Load())
        if isinstance(value, ir.Var) and value in self.operands:
            return hole(self.operands.index(value))
        self.operands.append(value)
        return hole(len(self.operands) - 1)

    def named(self, value: ir.Global) -> ast.expr:
        program, (thing,) = self.b.program, getattr(value.type, "examples", ()) or (None,)
        is_option = isinstance(thing, type) or not callable(thing)
        if program.is_users(thing) or not (is_option or purity.is_callable_by_step(thing)):
            raise Unsupported(f"`{value.path.partition('.')[2]}`, which may have effects")
        if "." not in value.path:
            raise Unsupported("a module that is given to a library")
        alias, first, *rest = value.path.split(".")
        assumed = program.assumes.get(f"{alias}.{first}", "")
        if program.modules.objects.get(alias) is builtins:
            return ast.parse(".".join([first, *rest]), mode="eval").body
        if assumed in ("numpy", "math"):
            module = __import__(assumed)
            return ast.parse(".".join([program.modules.of(module), *rest]), mode="eval").body
        return ast.parse(value.path, mode="eval").body


def _is_data(_: ir.Python, value: ir.Expr) -> bool:
    return not isinstance(value.type, Object) or all(
        map(classifying.suits_step, value.type.examples)
    )


def _spelt(value: Any) -> str:
    if value is ...:
        return "..."
    if type(value) is float and value - value != 0:
        return f"float('{value}')"
    return repr(value) if type(value).__module__ == "builtins" else ""


class _Filler(ast.NodeTransformer):
    def __init__(self, parts: list[ast.expr]) -> None:
        self.parts = parts

    def visit_Name(self, node: ast.Name) -> ast.expr:
        found = _HOLE.fullmatch(node.id)
        return self.parts[int(found[1])] if found else node


def is_source(value: ir.Expr) -> bool:
    """Whether some of it would be written into a step that takes it."""
    while isinstance(value, ir.Apply) and value.operation in ("cast", "box", "widen"):
        value = value.operands[0]
    return type(value) in (ir.Const, ir.Python, ir.Global) or is_apply(value, "pack")
