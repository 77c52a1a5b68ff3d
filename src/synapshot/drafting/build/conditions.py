"""Tests: truth, `and`, `or`, `in`, `is`, and the conditional expression."""

import ast
import collections
import itertools

import numpy as np

from synapshot.drafting.build import (
    alternatives,
    consumers,
    elementwise,
    methods,
    numbers,
    operators,
    paths,
    python,
)
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    as_index,
    boxed,
    const,
    present,
    truth,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import BOOL, Array, Number, Object, examples_of

_CONTAINERS = (list, tuple, dict, set, frozenset, collections.deque, range)


def negated(test: ir.Expr) -> ir.Expr:
    return const(not test.value) if isinstance(test, ir.Const) else apply("not", test)


@builds(ast.Compare)
def compare(b: Builder, node: ast.Compare) -> ir.Expr:
    if len(node.ops) > 1:
        raise Unsupported("a chain of comparisons there")
    operator, other = node.ops[0], node.comparators[0]
    if isinstance(operator, ast.In | ast.NotIn):
        found = contains(b, *b.in_order([node.left, lambda: consumers.container(b, other)]))
        return found if isinstance(operator, ast.In) else negated(found)
    left, right = b.in_order([node.left, other])
    if isinstance(operator, ast.Is | ast.IsNot):
        same = identity(b, left, right)
        return same if isinstance(operator, ast.Is) else negated(same)
    return operators.operate(
        b, ast.Compare(python.hole(0), [operator], [python.hole(1)]), node, left, right
    )


def contains(b: Builder, item: ir.Expr, container: ir.Expr) -> ir.Expr:
    if methods.has(b, container, "__contains__"):
        item, container = b.pinned(item, container)
        return truth_of(b, methods.special(b, "__contains__", container, item))

    def natively(wanted: ir.Expr, whole: ir.Expr) -> ir.Expr:
        if isinstance(whole.type, Array) and isinstance(wanted.type, Number):
            equal = elementwise.ufunc(b, "equal", *reversed(b.pinned(wanted, whole)))
            return truth(apply("count_nonzero", equal))
        if isinstance(whole, ir.Apply) and whole.operation == "new_range":
            return _in_range(b, wanted, *whole.operands)
        is_plain = all(isinstance(one, _CONTAINERS) for one in present(whole))
        is_key = _is_key(wanted) or (b.is_recipe and not present(wanted))
        if not (present(whole) and is_plain and is_key and _is_comparable_inside(whole)):
            raise Unsupported("`in` of such values")
        return apply("contains", *reversed(all_boxed(b, *b.pinned(wanted, whole))))

    def by_python(*values: ir.Expr) -> ir.Expr:
        return truth(python.evaluated(b, "_0 in _1", values, None, result=BOOL))

    return alternatives.each_way(b, [item, container], natively, by_python)


def _in_range(b: Builder, number: ir.Expr, start: ir.Expr, stop: ir.Expr, step: ir.Expr) -> ir.Expr:
    if step != const(1) or not numbers.kinds_of(number)[0].kinds <= {"int", "np.int64"}:
        raise Unsupported("`in` of such a range")
    number, start, stop = b.pinned(as_index(number), start, stop)
    return ir.Choice(apply("le", start, number), apply("lt", number, stop), const(False), BOOL)


def _is_key(value: ir.Expr) -> bool:
    return operators.is_comparable(value) or (
        isinstance(value.type, Number) and "32" not in str(value.type)
    )


def _is_comparable_inside(container: ir.Expr) -> bool:
    items = (item for one in present(container) for item in itertools.islice(one, 16))
    return all(map(operators.is_plainly_equal, items))


def identity(b: Builder, left: ir.Expr, right: ir.Expr) -> ir.Expr:
    for one, other in ((left, right), (right, left)):
        is_loaded = ir.operation_of(one) == "cast"  # and may be None on another day
        if other == const(None) and not isinstance(one.type, Object) and not is_loaded:
            b.do(one)
            return const(False)
        if other == const(None) and isinstance(one, ir.Const | ir.Global):
            return const(one == other)
        if _is_interned(other):  # which the same word in a call into Python then is too
            call = f"{b.program.named('operator.is_').path}(_0, _1)"
            return truth(python.evaluated(b, call, [one, other], None))
    return apply("is", *all_boxed(b, left, right))


def _is_interned(value: ir.Expr) -> bool:
    text = value.value if isinstance(value, ir.Const) else None
    return type(text) is str and text.isascii() and text.isidentifier()


def truth_of(b: Builder, value: ir.Expr) -> ir.Expr:
    for name in ("__bool__", "__len__"):
        if methods.has(b, value, name):
            return _own_truth(b, name, b.pin(value))

    def natively(one: ir.Expr) -> ir.Expr:
        if isinstance(one.type, Object) and any(
            type(x) in (np.ndarray, complex) for x in present(one)
        ):
            raise Unsupported("the truth of such a value")
        return truth(one)

    def by_python(one: ir.Expr) -> ir.Expr:
        return python.evaluated(b, "bool(_0)", [one], None, result=BOOL)

    if any(one is None for one in examples_of(value.type)):
        is_plain = not any(type(one) is np.ndarray for one in present(value))
        return truth(value) if is_plain else by_python(value)
    return alternatives.each_way(b, [value], natively, by_python, unwraps=True)


def _own_truth(b: Builder, name: str, value: ir.Expr) -> ir.Expr:
    def asked() -> ir.Expr:
        answer = methods.special(b, name, value)
        if name == "__len__":
            for kind in {type(one) for one in present(value)}:
                methods.assume(b, kind, "__bool__", "object's")
            return truth(methods.as_length(b, answer))
        return apply("cast", boxed(b, answer), option=BOOL)

    return paths.choose(b, apply("is", value, const(None)), lambda: const(False), asked)


def condition(b: Builder, node: ast.expr) -> ir.Expr:
    """Its truth, as Python's bool."""
    if not isinstance(node, ast.BoolOp):
        return truth_of(b, b.expr(node))
    first, *rest = node.values
    later = ast.BoolOp(node.op, rest) if rest[1:] else rest[0]
    is_and, test = isinstance(node.op, ast.And), condition(b, first)
    arms = [lambda: condition(b, later), lambda: const(not is_and)]
    hits = [b.seen(rest[0]).samples.count, 0]
    step = 1 if is_and else -1
    return paths.choose(b, test, *arms[::step], hits[::step])  # type: ignore[call-arg,arg-type]


@builds(ast.BoolOp)
def either(b: Builder, node: ast.BoolOp) -> ir.Expr:
    first, *rest = node.values
    later = ast.BoolOp(node.op, rest) if rest[1:] else rest[0]
    value = b.expr(first)
    if value.type == BOOL:
        test, kept = value, const(isinstance(node.op, ast.Or))
    else:
        kept = b.pin(value)
        test = truth_of(b, kept)
    arms, hits = [lambda: b.expr(later), lambda: kept], [b.seen(rest[0]).samples.count, 0]
    step = 1 if isinstance(node.op, ast.And) else -1
    return paths.choose(b, test, *arms[::step], hits[::step])  # type: ignore[call-arg,arg-type]


@builds(ast.IfExp)
def conditional(b: Builder, node: ast.IfExp) -> ir.Expr:
    hits = [b.seen(arm).samples.count for arm in (node.body, node.orelse)]
    test = condition(b, node.test)
    return paths.choose(b, test, lambda: b.expr(node.body), lambda: b.expr(node.orelse), hits)
