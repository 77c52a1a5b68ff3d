"""Methods, properties and operators of the user's classes, by the class that an object has."""

import ast
import dataclasses
import types
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.drafting.build import arguments, helpers, paths
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.callees import Arguments, Callee, Case, Given
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    as_index,
    const,
    expect,
    held,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Number, Object
from synapshot.drafting.runtime import members, naming

ORDERS = {"lt": (-1, -1), "le": (-1, 0), "gt": (1, 1), "ge": (0, 1)}  # the signs of `a - b`
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}
_MOST_CASES = 12


def dispatch(b: Builder, subject: ir.Expr, cases: Sequence[Case]) -> ir.Expr:
    """By the kind that it turns out to be. Python takes the turn for any other."""
    if not 0 < len(cases) <= _MOST_CASES:
        raise Unsupported("a call of something that was not seen, or that is of very many kinds")
    (kind, build), *others = cases
    if not others:
        expect(b, subject, kind)
        return build()
    test, hits = apply("is_a", subject, option=kind), b.seen(b.statement_node).hits
    return paths.choose(b, test, build, lambda: dispatch(b, subject, others), [hits // 8] * 2)


def by_class(b: Builder, receiver: ir.Expr, build: Callable[[type, ir.Expr], ir.Expr]) -> ir.Expr:
    """The receiver must be pinned."""
    examples = present(receiver)

    def case(kind: type) -> Case:
        label = b.program.kind_of_class(kind)
        own = Object(tuple(one for one in examples if type(one) is kind), label)
        return label, lambda: build(kind, ir.retyped(receiver, own))

    return dispatch(b, receiver, [case(kind) for kind in dict.fromkeys(map(type, examples))])


def call(b: Builder, receiver: ir.Expr, key: str, given: Arguments, node: ast.AST) -> ir.Expr:
    """`key` is as `members.member_of` takes it."""
    may_change = any(isinstance(one, ast.NamedExpr) for one in ast.walk(node))
    receiver = held(b, receiver, "receiver") if may_change else b.pin(receiver)
    built = given()
    if len({type(one) for one in present(receiver)}) > 1:
        built = arguments.settled(b, *built)
    return by_class(b, receiver, lambda kind, own: of_class(b, kind, own, key, built, node))


def of_class(
    b: Builder, kind: type, receiver: ir.Expr, key: str, given: Given, node: ast.AST
) -> ir.Expr:
    member, function = members.member_of(kind, key), note(b, kind, key)
    as_class = with_examples(apply("class_of", receiver), [kind])
    unseen = {staticmethod: [], classmethod: [as_class]}.get(type(member), [receiver])
    callee = Callee(function)
    is_decorated = set(function.__code__.co_freevars) - {"__class__"}
    if is_decorated and member is function and key.isidentifier():
        callee.value = with_examples(apply("attribute", as_class, option=key), [function])
    return helpers.call(b, callee, ([*unseen, *given[0]], given[1]), node)


def note(b: Builder, kind: type, key: str) -> Any:
    """The kernel has a copy of the method, so the class must keep it. Returns its function."""
    member = members.member_of(kind, key)
    function = naming.unhooked(members.function_of(member, key))
    is_plain = type(member) in (types.FunctionType, staticmethod, classmethod, property)
    if not (is_plain and isinstance(function, types.FunctionType) and b.program.is_users(function)):
        name = key.rpartition(":")[2].rstrip("=")
        raise Unsupported(f"`{kind.__name__}.{name}`, which is no plain method of yours")
    assume(b, kind, key, members.binding_of(member) + b.program.name_of(function))
    return function


def assume(b: Builder, kind: type, key: str, expected: str) -> None:
    b.program.kinds[b.program.kind_of_class(kind)][key] = expected


def has(b: Builder, value: ir.Expr, name: str) -> bool:
    """Whether all that it was seen to be have that method from the user."""
    examples = present(value) if isinstance(value.type, Object) else ()
    found = [naming.unhooked(members.member_of(type(one), name)) for one in examples]
    return bool(found) and all(
        isinstance(one, types.FunctionType) and b.program.is_users(one) for one in found
    )


def special(b: Builder, name: str, receiver: ir.Expr, *args: ir.Expr) -> ir.Expr:
    """Such as `__len__`, which Python calls unseen."""
    return call(b, receiver, name, lambda: (list(args), {}), b.indirect(None))


def as_length(b: Builder, answer: ir.Expr) -> ir.Expr:
    length = b.pin(as_index(answer), "length")
    require(b, apply("ge", length, const(0)))
    return length


def of_super(b: Builder, inner: ast.Call, name: str, given: Arguments, node: ast.AST) -> ir.Expr:
    """`super(Class, self).name(...)`."""
    function, named = b.scope.trace.function, inner.args[0]
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    if getattr(named, "id", "") == "__class__" and "__class__" in cells:
        classes = [cells["__class__"].cell_contents]
    else:
        classes = present(b.expr(named))
    receiver = b.pin(b.expr(inner.args[1]))
    if len(classes) != 1 or any(isinstance(one, type) for one in present(receiver)):
        raise Unsupported("such a `super`")
    key, built = f"{classes[0].__qualname__}:{name}", arguments.settled(b, *given())

    def build(kind: type, own: ir.Expr) -> ir.Expr:
        member = members.member_of(kind, key)
        if member is object.__init__ and built == ([], {}):
            assume(b, kind, key, "object's")
            return const(None)
        if type(member) is property:
            raise Unsupported("a property of `super`")
        return of_class(b, kind, own, key, built, node)

    return by_class(b, receiver, build)


def operator(b: Builder, name: str, *operands: ir.Expr) -> ir.Expr | None:
    """None if none of the user's classes defines it. `name` is as `operator` has it."""
    word, (left, *rest) = name.rstrip("_"), operands
    if rest and word in ORDERS and all(map(_has_order, operands)):
        return _by_fields(b, word, *b.pinned(*operands))
    reflected = f"__{_MIRRORED[word]}__" if word in _MIRRORED else f"__r{word}__"
    if has(b, left, f"__{word}__"):
        left, *rest = b.pinned(*operands)
        for right in rest if isinstance(operands[-1].type, Object) else ():
            _require_left_first(b, left, right, reflected)
        return _implemented(b, special(b, f"__{word}__", left, *rest))
    is_plain = isinstance(left.type, Number) and left.type.is_pythons
    if rest and is_plain and has(b, rest[0], reflected):
        left, right = b.pinned(*operands)
        return _implemented(b, special(b, reflected, right, left))
    return None


def in_place(b: Builder, name: str, old: ir.Expr, value: ir.Expr) -> ir.Expr | None:
    key = f"__i{name.rstrip('_')}__"
    if has(b, old, key):
        return _implemented(b, special(b, key, *b.pinned(old, value)))
    if not has(b, old, f"__{name.rstrip('_')}__"):
        return None
    for kind in {type(one) for one in present(old)}:
        assume(b, kind, key, "object's")
    return operator(b, name, old, value)


def _require_left_first(b: Builder, left: ir.Expr, right: ir.Expr, reflected: str) -> None:
    """Python asks the right operand first, if that is of a subclass and has the method."""

    def lacks_it(kind: type, _: ir.Expr) -> ir.Expr:
        assume(b, kind, reflected, "object's")
        return const(None)

    classes = {type(one) for one in present(right)}
    are_users = len(classes) > 1 and all(map(b.program.is_users, classes))
    if are_users and all(members.is_inherited(kind, reflected) for kind in classes):
        b.do(by_class(b, right, lacks_it))
        return
    own = b.pin(apply("class_of", left), "kind")
    is_other = apply("not", apply("is_instance", right, own))
    is_same = apply("is", apply("class_of", right), own)
    require(b, ir.Choice(is_same, const(True), is_other, is_same.type))


def _implemented(b: Builder, result: ir.Expr) -> ir.Expr:
    if isinstance(result.type, Object) and not result.type.kind:
        result = b.pin(result, "result")
        require(b, apply("not", apply("is", b.program.named("builtins.NotImplemented"), result)))
    return result


def _has_order(value: ir.Expr) -> bool:
    examples = present(value) if isinstance(value.type, Object) else ()
    return bool(examples) and all(members.as_ordered(type(one), "__lt__") for one in examples)


def _by_fields(b: Builder, word: str, left: ir.Expr, right: ir.Expr) -> ir.Expr:
    """As a dataclass compares."""
    kind, key = type(present(left)[0]), f"__{word}__"
    assume(b, kind, key, members.as_ordered(kind, key))
    fields, tuples = [one.name for one in dataclasses.fields(kind) if one.compare], []
    for side in (left, right):
        expect(b, side, b.program.kind_of_class(kind))
        tuples.append(apply("pack", *(apply("attribute", side, option=name) for name in fields)))
    return apply("is_ordered", *all_boxed(b, *tuples), *map(const, ORDERS[word]))
