"""Reading and assigning attributes."""

import ast
import inspect
import types
from typing import Any

from synapshot.drafting.build import helpers, names, purity, python
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, const, narrowed, with_examples
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array, Object, examples_of
from synapshot.drafting.runtime import classifying, naming
from synapshot.drafting.runtime.core.layout import CAN_READ, CAN_WRITE

_OF_ARRAYS = {"shape": "shape", "size": "size", "T": "transpose"}


@builds(ast.Attribute)
def attribute(b: Builder, node: ast.Attribute) -> ir.Expr:
    return read(b, b.expr(node.value), node)


def read(b: Builder, owner: ir.Expr, node: ast.Attribute) -> ir.Expr:
    name, examples = node.attr, examples_of(owner.type)
    if isinstance(owner, ir.Global) and examples:
        if not b.program.is_users(examples[0]):
            return names.in_library(b, owner, name, node)
        if isinstance(examples[0], types.ModuleType):
            return names.in_module(b, owner, name, getattr(examples[0], name, naming.MISSING), node)
    if isinstance(owner.type, Array) and name in _OF_ARRAYS:
        return apply(_OF_ARRAYS[name], owner)
    if isinstance(owner.type, Array) and name == "ndim":
        b.do(owner)
        return const(owner.type.ndim)
    if examples and all(map(purity.is_data, examples)):
        template = ast.Attribute(python.hole(0), name, ast.Load())
        return python.evaluated(b, template, [owner], node)
    if not isinstance(owner.type, Object):
        raise Unsupported(f"the attribute `{name}` of such a value")
    if any(type(getattr(type(one), name, None)) is property for one in examples):
        return helpers.call_method(b, owner, name, node, lambda: ([], {}), is_property=True)
    return plain(b, owner, name, node)


def plain(b: Builder, owner: ir.Expr, name: str, node: ast.AST) -> ir.Expr:
    examples = examples_of(owner.type)
    _require(examples, name, CAN_READ)
    found = [inspect.getattr_static(one, name, naming.MISSING) for one in examples]
    found = [
        getattr(one, name, None) if _is_slot(f) else f
        for one, f in zip(examples, found, strict=True)
    ]
    value = with_examples(apply("attribute", owner, option=name), _present(found))
    return narrowed(b, value, node, name)


def _is_slot(member: Any) -> bool:
    return hasattr(type(member), "__set__")


def _present(found: list[Any]) -> list[Any]:
    return [one for one in found if one is not naming.MISSING]


def _require(examples: tuple[Any, ...], name: str, use: int) -> None:
    objects = [one for one in examples if one is not None and not isinstance(one, type)]
    if objects and not any(classifying.uses_of(type(one), name) & use for one in objects):
        raise Unsupported(f"`{name}` of a {type(objects[0]).__name__}, which runs code of its own")
    if use == CAN_WRITE and any(
        isinstance(one, type) or purity.is_data(one) for one in examples if one is not None
    ):
        raise Unsupported(f"assigning `{name}` of a class, or of a library's object")


def write(
    b: Builder, owner: ir.Expr, node: ast.Attribute, value: ir.Expr, is_same: bool = False
) -> None:
    _require(examples_of(owner.type), node.attr, CAN_WRITE)
    b.program.note_store(node.attr, value.type)
    b.do(
        apply(
            "reassign" if is_same else "set_attribute",
            *all_boxed(b, owner, value),
            option=node.attr,
        )
    )
