"""Printing and progress bars, which wait until the stretch is committed."""

import ast

from synapshot.drafting.build import arguments, purity, python
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.callees import Keywords
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import expect, present
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import Number, Object, examples_of

_TEXT = Object(("",))


def printed(
    b: Builder, callee: ir.Expr, args: list[ir.Expr], keywords: Keywords, node: ast.AST
) -> ir.Expr:
    return shown(b, callee, "", [_as_text(b, one) for one in b.pinned(*args)], keywords, node)


def _as_text(b: Builder, value: ir.Expr) -> ir.Expr:
    """What may change before it is printed is made into text at once."""
    examples = examples_of(value.type)
    if isinstance(value.type, Number) or (examples and all(type(one) is str for one in examples)):
        return value
    return b.pin(python.evaluated(b, "str(_0)", [value], None, result=_TEXT), "text")


def shown(
    b: Builder, owner: ir.Expr, name: str, args: list[ir.Expr], keywords: Keywords, node: ast.AST
) -> ir.Expr:
    """By the owner's method of that name, or else by the owner itself."""
    if not isinstance(b.statement_node, ast.Expr) or b.statement_node.value is not node:
        raise Unsupported("output whose result is used")
    if "file" in keywords and not isinstance(keywords["file"], ir.Global):
        args, keywords = arguments.settled(b, args, keywords)
        file = keywords.pop("file")
        expect_output(b, file, "write")
        template = python.call_of(python.hole(1), 2, args, keywords)
        template.keywords.append(ast.keyword("file", python.hole(0)))
        return python.deferred(b, template, [file, owner, *args, *keywords.values()])
    function = ast.Attribute(python.hole(0), name, ast.Load()) if name else python.hole(0)
    template = python.call_of(function, 1, args, keywords)
    return python.deferred(b, template, [owner, *args, *keywords.values()])


def expect_output(b: Builder, receiver: ir.Expr, name: str) -> None:
    examples = present(receiver)
    if not examples or not purity.only_shows(examples[0], name):
        raise Unsupported("printing to an object that may have effects")
    expect(b, receiver, b.program.kind_of_class(type(examples[0])))
