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
    Closure,
    Number,
    Object,
    Tuple,
    Type,
    examples_of,
    of_values,
    type_of,
    varied,
)
from synapshot.drafting.runtime.classifying import suits_step


def const(value: Any) -> ir.Const:
    return ir.Const(value, type_of(value))


def as_written(b: Builder, node: ast.AST, value: Any) -> ir.Const:
    """A constant of the source. If it is one of those that may be edited, it is not built in."""
    written = b.program.observer.editable.get(getattr(node, "literal", None))
    return ir.Literal(written, type_of(value)) if written else const(value)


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
    is_seen = samples and samples.count
    kind = samples.type(b.program.may_lose_a_turn) if is_seen else of_values(value.type.examples)  # type: ignore[union-attr]
    if isinstance(kind, Object):
        # A class that was not seen there may yet come, if the container that it is from has it.
        others = [one for one in value.type.examples if not (is_seen and suits_step(one))]
        return with_examples(value, [*kind.examples, *others])
    if not b.is_recipe and place:
        kind = b.program.as_loaded(place, kind)
    elif not b.is_recipe and isinstance(node, ast.Name):
        kind = b.program.leniently(node.id, kind)
    return apply("cast", value, option=kind)


def present(value: ir.Expr) -> list[Any]:
    """Its examples, other than None."""
    return [one for one in examples_of(value.type) if one is not None]


def is_one_of(value: ir.Expr, *classes: type) -> bool:
    """Whether it has examples, and all are of these very classes."""
    examples = present(value)
    return bool(examples) and all(type(one) in classes for one in examples)


def expect(b: Builder, subject: ir.Expr, kind: str) -> None:
    """Guards that it is that function, or of that class."""
    if getattr(subject.type, "kind", "") != kind:
        b.do(apply("expect", subject, option=kind))
        if isinstance(subject, ir.Var) and isinstance(known := b.types[subject.name], Object):
            b.types[subject.name] = dataclasses.replace(known, kind=kind)


def expect_exactly(b: Builder, subject: ir.Expr, kind: type) -> None:
    """Of a built-in class, where a kernel holds another alike."""
    wanted = b.program.named(f"builtins.{kind.__name__}")
    require(b, apply("is", apply("class_of", subject), wanted))


def held(b: Builder, value: ir.Expr, word: str) -> Any:
    """In a variable that nothing else assigns."""
    return value if isinstance(value, ir.Const | ir.Global) else b.assign(b.fresh(word), value)


def as_constant(b: Builder, value: ir.Expr) -> ir.Expr:
    """A text or None that was always the same is guarded to be so."""
    examples = examples_of(value.type)
    if isinstance(value, ir.Const | ir.Global) or not isinstance(value.type, Object):
        return value
    if not examples or not all(type(one) in (str, type(None)) for one in examples):
        return value
    if len(set(examples)) > 1:
        return value
    require(b, apply("equal", value, known := const(examples[0])))
    return known


def boxed(b: Builder, value: ir.Expr) -> ir.Expr:
    """As an object, which a container can hold."""
    if isinstance(value.type, Object):
        return value
    if isinstance(value.type, Closure):
        raise Unsupported("a function that is made here, and kept or given to a library")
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
    whole = value if _is_in_variable(value) else b.pin(value, "items")
    return [apply("part", whole, option=n) for n in range(len(value.type.items))]


def _is_in_variable(value: ir.Expr) -> bool:
    """Such a tuple is taken apart without a statement, as it must be where paths meet."""
    while is_apply(value, "part"):
        value = vars(value)["operands"][0]
    return isinstance(value, ir.Var)


def widened(b: Builder, value: ir.Expr, kind: Type) -> ir.Expr:
    """The same value, in a type that holds all of its own."""
    if is_same(value.type, kind):
        return value
    if isinstance(kind, Object):
        return apply("escape") if has_closure(value.type) else boxed(b, value)
    if isinstance(kind, Tuple):
        pairs = zip(items_of(b, value), kind.items, strict=True)
        return apply("pack", *b.in_order([functools.partial(widened, b, *p) for p in pairs]))
    return apply("widen", value, option=kind)


def has_closure(kind: Type) -> bool:
    return isinstance(kind, Closure) or any(map(has_closure, getattr(kind, "items", ())))


def converted(value: ir.Expr, kind: Number) -> ir.Expr:
    """Another kind of number, as `float(x)` or a store into an array makes it."""
    if value.type == kind:
        return value
    if not isinstance(value.type, Number):
        raise Unsupported("a number whose type is not known")
    if isinstance(value, ir.Const) and kind.kinds <= {"float", "np.float64"}:
        if isinstance(value, ir.Literal):
            return ir.retyped(value, kind)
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
    if isinstance(value.type, Tuple | Closure):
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
