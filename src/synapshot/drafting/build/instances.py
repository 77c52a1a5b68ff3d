"""Making instances of the user's classes, dataclasses and named tuples."""

import ast
import dataclasses
import inspect
from typing import Any

from synapshot.drafting.build import arguments, calls, methods
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.callees import Arguments, Given
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    boxed,
    const,
    expect,
    narrowed,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Object
from synapshot.drafting.runtime import members, questions


def make(b: Builder, callee: ir.Expr, given: Arguments, node: ast.AST) -> ir.Expr:
    classes, callee = list(dict.fromkeys(present(callee))), b.pin(callee, "kind")
    for kind in classes:
        if not questions.is_made_plainly(kind):
            raise Unsupported(f"making a `{kind.__name__}`")
    built = arguments.settled(b, *given())
    seen = [one for one in b.seen(node).samples.values if type(one) in classes]
    if issubclass(classes[0], tuple):
        return _named_tuple(b, classes[0], callee, built, seen)
    unseen = [
        example
        for kind in classes
        if kind not in map(type, seen)
        for example in b.program.observer.instances_of(kind) or [questions.blank(kind)]
    ]
    new = b.pin(with_examples(apply("instance", callee), [*seen, *unseen]), "new")

    def initialised(kind: type, own: ir.Expr) -> ir.Expr:
        if not (generated := members.as_generated(kind)):
            result = methods.of_class(b, kind, own, "__init__", built, node)
            require(b, apply("is", boxed(b, result), const(None)))
            return own
        methods.assume(b, kind, "__init__", generated)
        if dataclasses.is_dataclass(kind):
            _fill(b, kind, callee, own, built)
        elif built != ([], {}):
            raise Unsupported("a call that raises")
        if generated.endswith("__post_init__"):
            b.do(methods.of_class(b, kind, own, "__post_init__", ([], {}), b.indirect(None)))
        return own

    return methods.by_class(b, new, initialised)


def _attribute(owner: ir.Expr, name: str) -> ir.Expr:
    return apply("attribute", owner, option=name)


def _fill(b: Builder, kind: Any, callee: ir.Expr, new: ir.Expr, given: Given) -> None:
    """As the `__init__` that `dataclass` writes."""
    args, keywords = given
    found = arguments.matched(b, inspect.signature(kind.__init__), ([new, *args], keywords))
    for field in dataclasses.fields(kind):
        described = apply("item", _attribute(callee, "__dataclass_fields__"), const(field.name))
        if field.name in found:
            value = found[field.name]
        elif field.default_factory is not dataclasses.MISSING:
            factory = _attribute(described, "default_factory")
            factory = with_examples(factory, [field.default_factory])
            value = calls.invoke(b, factory, lambda: ([], {}), b.indirect(None))
        elif field.default is not dataclasses.MISSING and (field.init or "__slots__" in vars(kind)):
            value = with_examples(_attribute(described, "default"), [field.default])
        else:
            continue
        _initialise(b, new, field.name, narrowed(b, value, None))


def _initialise(b: Builder, new: ir.Expr, name: str, value: ir.Expr) -> None:
    b.program.note_store(name, value.type)
    b.do(apply("initialise", new, boxed(b, value), option=name))


def _named_tuple(b: Builder, kind: Any, callee: ir.Expr, given: Given, seen: list[Any]) -> ir.Expr:
    args, keywords = given
    found = arguments.matched(b, inspect.signature(kind.__new__), ([callee, *args], keywords))
    defaults, items = _attribute(_attribute(callee, "__new__"), "__defaults__"), {}
    for from_end, name in enumerate(kind._fields, -len(kind._fields)):
        value = found.get(name) or apply("item", defaults, boxed(b, const(from_end)))
        items[name] = b.pin(boxed(b, value), "field")
    example = kind(*((present(one) or [None])[0] for one in items.values()))
    new = b.pin(apply("named_tuple", callee, apply("new_tuple", *items.values())), "new")
    methods.assume(b, kind, "__init__", members.as_generated(kind))
    expect(b, new, label := b.program.kind_of_class(kind))
    for name, value in items.items():
        _initialise(b, new, name, value)
    return ir.retyped(new, Object(tuple(seen or [example]), label))
