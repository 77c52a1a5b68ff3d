"""Python's operators, on whatever they are given."""

import ast
import collections
import functools
import itertools

import numpy as np

from synapshot.drafting.build import (
    alternatives,
    consumers,
    elementwise,
    methods,
    numbers,
    paths,
    python,
)
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.library import converting, products, registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    as_index,
    boxed,
    const,
    is_one_of,
    items_of,
    narrowed,
    present,
    truth,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import BOOL, NUMPY_FLOAT, Array, Number, Object, Tuple, examples_of
from synapshot.drafting.runtime.questions import is_named_tuple

NAMES: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
    ast.MatMult: "matmul",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
    ast.LShift: "lshift",
    ast.RShift: "rshift",
    ast.USub: "neg",
    ast.Invert: "invert",
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_AS_UFUNC_BESIDE_A_LIST = ("add", "sub", "mul", "truediv")
_CONTAINERS = (list, tuple, dict, set, frozenset, collections.deque, range)
_DIVIDING = ("truediv", "floordiv", "mod")
_ORDERED = (str, np.str_, tuple, list)
_COMPARABLE = (str, np.str_, tuple, list, type(None), bool, int, float)


def natively(b: Builder, name: str, *operands: ir.Expr) -> ir.Expr:
    kinds = [one.type for one in operands]
    if all(isinstance(kind, Number) for kind in kinds):
        if name in _DIVIDING and ZeroDivisionError in b.catching:
            operands = _unless_zero(b, *b.pinned(*operands))
        if name == "truediv" and b.ignores_errors and NUMPY_FLOAT in kinds:
            return elementwise.ufunc(b, "divide", *operands)  # for which zero fails no guard
        return numbers.operate(name, *operands)
    if name == "matmul":
        return products.matmul(b, *operands)
    if all(isinstance(kind, Number | Array) for kind in kinds) and name in elementwise.OF_OPERATOR:
        return elementwise.ufunc(b, elementwise.OF_OPERATOR[name], *operands)
    if any(isinstance(kind, Array) for kind in kinds) and name in _AS_UFUNC_BESIDE_A_LIST:
        return natively(b, name, *converting.numbers_or_arrays(b, *operands))
    if name in ("eq", "ne") and all(_is_word(one) for one in operands):
        return const((operands[0] == operands[1]) == (name == "eq"))
    if name in ("eq", "ne") and (all(map(_is_comparable, operands)) or _is_label(*operands)):
        equal = apply("equal", *all_boxed(b, *operands))
        return equal if name == "eq" else apply("not", equal)
    if name in methods.ORDERS and all(_is_ordered(b, one) for one in operands):
        return apply("is_ordered", *all_boxed(b, *operands), *map(const, methods.ORDERS[name]))
    if name == "add" and all(isinstance(kind, Tuple) for kind in kinds):
        return apply("pack", *(item for one in b.pinned(*operands) for item in items_of(b, one)))
    return registry.call(b, f"list.{name}", list(operands), {}, None)


def _is_word(value: ir.Expr) -> bool:
    return isinstance(value, ir.Const) and isinstance(value.type, Object)


def _is_label(value: ir.Expr, other: ir.Expr) -> bool:
    """Whether something that is at times a text is compared with one."""
    examples = present(value)
    is_numpys = any(isinstance(one, np.ndarray | np.number) for one in examples)
    return (
        _is_word(other) and is_one_of(other, str) and str in map(type, examples) and not is_numpys
    )


def _unless_zero(b: Builder, number: ir.Expr, divisor: ir.Expr) -> tuple[ir.Expr, ir.Expr]:
    if all(kind.is_pythons for kind in numbers.kinds_of(number, divisor)):
        is_zero = truth(numbers.operate("eq", divisor, const(0)))
        paths.when(b, is_zero, b.catching[ZeroDivisionError])
    return number, divisor


def _is_ordered(b: Builder, value: ir.Expr) -> bool:
    """A recipe leaves the types of a list's items open."""
    examples = present(value)
    are_plain = all(type(one) in _ORDERED or is_named_tuple(type(one)) for one in examples)
    return are_plain and (bool(examples) or b.is_recipe)


def _is_comparable(value: ir.Expr) -> bool:
    """Whether `==` is likely to give one of Python's bools."""
    examples = examples_of(value.type)
    is_plain = [
        type(one) in _COMPARABLE or _is_by_identity(one) or is_named_tuple(type(one))
        for one in examples
    ]
    inside = (item for one in examples if type(one) in (list, tuple) for item in one)
    return (
        bool(examples)
        and all(is_plain)
        and not any(hasattr(one, "__array_interface__") and one.ndim for one in inside)
    )


def is_plainly_equal(thing: object) -> bool:
    """Whether a kernel can say if it is equal to something."""
    is_number = isinstance(thing, np.float64 | np.integer | np.bool_)
    is_plain = type(thing) in _COMPARABLE or is_named_tuple(type(thing))
    return is_number or is_plain or _is_by_identity(thing)


def _is_by_identity(thing: object) -> bool:
    return isinstance(thing, type) or not any(
        "__eq__" in vars(base) for base in type(thing).__mro__[:-1]
    )


def operate(b: Builder, template: ast.expr, node: ast.AST | None, *operands: ir.Expr) -> ir.Expr:
    operator = template.ops[0] if isinstance(template, ast.Compare) else vars(template)["op"]
    name = NAMES.get(type(operator), "pos")

    def by_python(*values: ir.Expr) -> ir.Expr:
        return python.evaluated(b, template, values, node)

    made = methods.operator(b, name, *operands) or alternatives.each_way(
        b, operands, functools.partial(natively, b, name), by_python, unwraps=name != "pow"
    )
    return made if getattr(made.type, "kind", "") else narrowed(b, made, node)


@builds(ast.BinOp)
def binary(b: Builder, node: ast.BinOp) -> ir.Expr:
    template = ast.BinOp(python.hole(0), node.op, python.hole(1))
    return operate(b, template, node, *b.in_order([node.left, node.right]))


@builds(ast.UnaryOp)
def unary(b: Builder, node: ast.UnaryOp) -> ir.Expr:
    if isinstance(node.op, ast.Not):
        return negated(condition(b, node.operand))
    operand = b.expr(node.operand)
    is_sign = isinstance(node.op, ast.USub | ast.UAdd)
    if is_sign and isinstance(operand, ir.Const) and type(operand.value) in (int, float):
        return const(-operand.value if isinstance(node.op, ast.USub) else operand.value)
    return operate(b, ast.UnaryOp(node.op, python.hole(0)), node, operand)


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
    return operate(b, ast.Compare(python.hole(0), [operator], [python.hole(1)]), node, left, right)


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
    return _is_comparable(value) or (isinstance(value.type, Number) and "32" not in str(value.type))


def _is_comparable_inside(container: ir.Expr) -> bool:
    items = (item for one in present(container) for item in itertools.islice(one, 16))
    return all(map(is_plainly_equal, items))


def identity(b: Builder, left: ir.Expr, right: ir.Expr) -> ir.Expr:
    for one, other in ((left, right), (right, left)):
        is_loaded = ir.operation_of(one) == "cast"  # and may be None on another day
        if other == const(None) and not isinstance(one.type, Object) and not is_loaded:
            b.do(one)
            return const(False)
        if other == const(None) and isinstance(one, ir.Const | ir.Global):
            return const(one == other)
    return apply("is", *all_boxed(b, left, right))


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
