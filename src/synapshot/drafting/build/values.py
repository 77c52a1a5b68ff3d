"""Constants, and getting a value from one type to another."""

import ast
import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.checker import is_same
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    BOOL,
    CLASSES,
    INT,
    Array,
    Number,
    Object,
    Tuple,
    Type,
    examples_of,
    of_values,
    type_of,
    varied,
)


def const(value: Any) -> ir.Const:
    return ir.Const(value, type_of(value))


def literal(value: ir.Expr | None, *kinds: type) -> Any:
    """An option, which must be written in the source."""
    found = None if value is None else value.value if isinstance(value, ir.Const) else value
    if type(found) not in kinds:
        raise Unsupported("an option that is not a constant")
    return found


def is_apply(value: ir.Expr, *operations: str) -> bool:
    return isinstance(value, ir.Apply) and value.operation in operations


def with_examples(value: ir.Expr, examples: Iterable[Any]) -> ir.Expr:
    kind = value.type
    if not isinstance(kind, Object) or isinstance(value, ir.Const | ir.Global):
        return value
    return ir.retyped(value, dataclasses.replace(kind, examples=varied(examples)))


def narrowed(b: Builder, value: ir.Expr, node: ast.AST | None, place: str = "") -> ir.Expr:
    """An object is guarded to have the type that it was seen to have there, or is inferred to."""
    if not isinstance(value.type, Object) or isinstance(value, ir.Const | ir.Global):
        return value
    samples = b.seen(node).samples if node else None
    kind = samples.type if samples and samples.count else of_values(value.type.examples)
    if isinstance(kind, Object):
        return with_examples(value, [*kind.examples, *value.type.examples])
    return apply("cast", value, option=b.program.as_loaded(place, kind))


def boxed(b: Builder, value: ir.Expr) -> ir.Expr:
    """As an object, which a container can hold."""
    if isinstance(value.type, Object):
        return value
    if is_apply(value, "cast") and isinstance((inner := vars(value)["operands"][0]).type, Object):
        return with_examples(inner, examples_of(value.type))
    if isinstance(value.type, Tuple):
        made = apply("new_tuple", *(boxed(b, item) for item in items_of(b, value)))
        return with_examples(made, examples_of(value.type))
    if isinstance(value.type, Array):
        return apply("box", value)
    return apply("widen", value, option=Object(examples_of(value.type)))


def all_boxed(b: Builder, *values: ir.Expr) -> list[ir.Expr]:
    return b.in_order([functools.partial(boxed, b, value) for value in values])


def items_of(b: Builder, value: ir.Expr) -> list[ir.Expr]:
    """Of a tuple that the kernel holds."""
    assert isinstance(value.type, Tuple)
    if isinstance(value, ir.Apply) and value.operation == "pack":
        return list(value.operands)
    whole = b.pin(value, "items")
    return [apply("part", whole, option=n) for n in range(len(value.type.items))]


def widened(b: Builder, value: ir.Expr, kind: Type) -> ir.Expr:
    """The same value, in a type that holds all of its own."""
    if is_same(value.type, kind):
        return value
    if isinstance(kind, Object):
        return boxed(b, value)
    if isinstance(kind, Tuple):
        pairs = zip(items_of(b, value), kind.items, strict=True)
        return apply("pack", *b.in_order([functools.partial(widened, b, *p) for p in pairs]))
    return apply("widen", value, option=kind)


def converted(value: ir.Expr, kind: Number) -> ir.Expr:
    """Another kind of number, as `float(x)` or a store into an array makes it."""
    if value.type == kind:
        return value
    if not isinstance(value.type, Number):
        raise Unsupported("a number whose type is not known")
    if isinstance(value, ir.Const) and kind.kinds <= {"float", "np.float64"}:
        return ir.Const(CLASSES[str(kind)](value.value), kind)
    return apply("convert", value, option=kind)


def as_index(value: ir.Expr) -> ir.Expr:
    """An integer of any kind. Python would refuse a float, and NumPy takes a bool as a mask."""
    kind = value.type
    whole = {one for one in getattr(kind, "kinds", ()) if "int" in one}
    if not isinstance(kind, Number) or not whole:
        raise Unsupported("an index that is not an integer")
    if whole != kind.kinds:
        value = apply("cast", value, option=Number(frozenset(whole)))
    return converted(value, INT)


def truth(value: ir.Expr) -> ir.Expr:
    if value.type == BOOL:
        return value
    if isinstance(value, ir.Const):
        return const(bool(value.value))
    if isinstance(value.type, Tuple):
        raise Unsupported("the truth of a tuple")
    if isinstance(value, ir.Apply) and value.operation == "cast":
        inner = value.operands[0]
        value = (
            inner
            if isinstance(inner.type, Number) and value.option.kinds < {"bool", "np.bool"}
            else value
        )
    return apply("truth", value)


def require(b: Builder, holds: ir.Expr) -> None:
    b.do(apply("require", truth(holds)))
