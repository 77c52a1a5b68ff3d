"""Reading and assigning attributes."""

import ast
import enum
import functools
import inspect
import types
from typing import Any

from synapshot.drafting.build import alternatives, closures, methods, names, python
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    const,
    expect,
    is_one_of,
    narrowed,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array, Closure, Object, examples_of
from synapshot.drafting.runtime import classifying, members, naming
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
    if isinstance(owner.type, Closure):
        raise Unsupported(f"the attribute `{name}` of a function that is made here")
    examples = tuple(present(owner))
    if examples and all(map(classifying.suits_step, examples)):
        return _of_data(b, owner, node)
    if not isinstance(owner.type, Object):
        raise Unsupported(f"the attribute `{name}` of such a value")
    if name == "__class__":  # `isinstance` guards that the object has no way of its own for that
        kind = b.pin(apply("class_of", owner := b.pin(owner)), "kind")
        require(b, apply("not", apply("is_instance", owner, b.program.named("builtins.int"))))
        return with_examples(kind, map(type, examples))
    found = {type(members.member_of(type(one), name)) for one in examples}
    if property in found:
        owner = b.pin(owner)
        return narrowed(b, methods.by_class(b, owner, functools.partial(_of_class, b, node)), node)
    are_methods = bool(found) and found <= {types.FunctionType, staticmethod, classmethod}
    if are_methods and not any(name in _own(one) for one in examples):
        return _bound(b, owner, name)
    if found == {enum.property} and name in ("name", "value"):
        return narrowed(
            b, methods.by_class(b, b.pin(owner), functools.partial(_of_enum, name)), node
        )
    return plain(b, owner, name, node)


def _own(thing: Any) -> Any:
    return getattr(thing, "__dict__", ())


def _of_data(b: Builder, owner: ir.Expr, node: ast.Attribute) -> ir.Expr:
    name, example = node.attr, present(owner)[0]
    if is_one_of(owner, dict, list) and callable(getattr(example, name, None)):
        expect(b, owner := b.pin(owner), type(example).__name__)
        return closures.enclose(closures.Method(name, getattr(example, name)), owner)

    def natively(value: ir.Expr) -> ir.Expr:
        if not isinstance(value.type, Array) or name not in (*_OF_ARRAYS, "ndim"):
            raise Unsupported(f"the attribute `{name}` of such a value")
        return read(b, value, node)

    def by_python(value: ir.Expr) -> ir.Expr:
        return python.evaluated(b, ast.Attribute(python.hole(0), name, ast.Load()), [value], node)

    return narrowed(b, alternatives.each_way(b, [owner], natively, by_python), node)


def _of_class(b: Builder, node: ast.Attribute, kind: type, owner: ir.Expr) -> ir.Expr:
    if type(members.member_of(kind, node.attr)) is property:
        return methods.of_class(b, kind, owner, node.attr, ([], {}), node)
    return plain(b, owner, node.attr, node)


def _of_enum(name: str, _: type, member: ir.Expr) -> ir.Expr:
    examples = [getattr(one, name) for one in present(member)]
    return with_examples(apply("attribute", member, option=f"_{name}_"), examples)


def _bound(b: Builder, owner: ir.Expr, name: str) -> ir.Expr:
    """A method, for a call that comes later."""

    def check(kind: type, _: ir.Expr) -> ir.Expr:
        methods.note(b, kind, name)
        return const(None)

    b.do(methods.by_class(b, owner := b.pin(owner), check))
    return closures.enclose(closures.Method(name, getattr(present(owner)[0], name)), owner)


def plain(b: Builder, owner: ir.Expr, name: str, node: ast.AST | None) -> ir.Expr:
    examples = examples_of(owner.type)
    _require(examples, name, CAN_READ)
    found = [inspect.getattr_static(one, name, naming.MISSING) for one in examples]
    found = [
        getattr(one, name, None) if _is_slot(f) or isinstance(one, type) else f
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
        isinstance(one, type) or classifying.suits_step(one) for one in examples if one is not None
    ):
        raise Unsupported(f"assigning `{name}` of a class, or of a library's object")


def write(
    b: Builder, owner: ir.Expr, node: ast.Attribute, value: ir.Expr, is_same: bool = False
) -> None:
    found = {type(members.member_of(type(one), node.attr)) for one in present(owner)}
    if found == {property}:
        value, owner = b.pinned(value, owner)
        b.do(methods.special(b, f"{node.attr}=", owner, value))
        return
    _require(examples_of(owner.type), node.attr, CAN_WRITE)
    b.program.note_store(node.attr, value.type)
    b.do(
        apply(
            "reassign" if is_same else "set_attribute",
            *all_boxed(b, owner, value),
            option=node.attr,
        )
    )
