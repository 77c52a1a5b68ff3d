"""Python's operators, on whatever they are given."""

import ast
import collections

from synapshot.drafting.build import elementwise, numbers, paths, python
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.library import converting, products, registry
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import all_boxed, const, items_of, narrowed, truth
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import BOOL, Array, Number, Object, Tuple, examples_of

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
_SIZED = (set, frozenset, collections.deque, complex, range)
_COMPARABLE = (str, tuple, list, type(None), bool, int, float)


def natively(b: Builder, name: str, *operands: ir.Expr) -> ir.Expr:
    kinds = [one.type for one in operands]
    if all(isinstance(kind, Number) for kind in kinds):
        return numbers.operate(name, *operands)
    if name == "matmul":
        return products.matmul(b, *operands)
    if all(isinstance(kind, Number | Array) for kind in kinds) and name in elementwise.OF_OPERATOR:
        return elementwise.ufunc(b, elementwise.OF_OPERATOR[name], *operands)
    if any(isinstance(kind, Array) for kind in kinds) and name in _AS_UFUNC_BESIDE_A_LIST:
        return natively(b, name, *converting.numbers_or_arrays(b, *operands))
    if name in ("eq", "ne") and all(map(_is_comparable, operands)):
        equal = apply("equal", *all_boxed(b, *operands))
        return equal if name == "eq" else apply("not", equal)
    if name == "add" and all(isinstance(kind, Tuple) for kind in kinds):
        return apply("pack", *(item for one in b.pinned(*operands) for item in items_of(b, one)))
    return registry.call(b, f"list.{name}", list(operands), {}, None)


def _is_comparable(value: ir.Expr) -> bool:
    """Whether `==` is likely to give one of Python's bools."""
    examples = examples_of(value.type)
    is_plain = [type(one) in _COMPARABLE or _is_by_identity(one) for one in examples]
    inside = (item for one in examples if type(one) in (list, tuple) for item in one)
    return (
        bool(examples)
        and all(is_plain)
        and not any(hasattr(one, "__array_interface__") and one.ndim for one in inside)
    )


def _is_by_identity(thing: object) -> bool:
    return not any("__eq__" in vars(base) for base in type(thing).__mro__[:-1])


def operate(b: Builder, template: ast.expr, node: ast.AST | None, *operands: ir.Expr) -> ir.Expr:
    operator = template.ops[0] if isinstance(template, ast.Compare) else vars(template)["op"]
    try:
        name = NAMES.get(type(operator), "")
        return narrowed(b, b.attempt(lambda: natively(b, name, *operands)), node)
    except Unsupported:
        return python.evaluated(b, template, operands, node)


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
    operator, (left, right) = node.ops[0], b.in_order([node.left, node.comparators[0]])
    template = ast.Compare(python.hole(0), [operator], [python.hole(1)])
    if isinstance(operator, ast.Is | ast.IsNot):
        same = _identity(b, left, right)
        return same if isinstance(operator, ast.Is) else negated(same)
    if not isinstance(operator, ast.In | ast.NotIn):
        return operate(b, template, node, left, right)
    containers = examples_of(right.type)
    is_plain = all(isinstance(one, list | tuple | dict) for one in containers)
    if not (containers and is_plain and _is_key(left) and _is_comparable_inside(right)):
        return truth(python.evaluated(b, template, [left, right], node))
    item, container = all_boxed(b, *b.pinned(left, right))
    found = apply("contains", container, item)
    return found if isinstance(operator, ast.In) else negated(found)


def _is_key(value: ir.Expr) -> bool:
    return _is_comparable(value) or (isinstance(value.type, Number) and "32" not in str(value.type))


def _is_comparable_inside(container: ir.Expr) -> bool:
    items = (item for one in examples_of(container.type) for item in list(one)[:16])
    return not any(getattr(item, "ndim", 0) for item in items)


def _identity(b: Builder, left: ir.Expr, right: ir.Expr) -> ir.Expr:
    for one, other in ((left, right), (right, left)):
        is_loaded = ir.operation_of(one) == "cast"  # and may be None on another day
        if other == const(None) and not isinstance(one.type, Object) and not is_loaded:
            b.do(one)
            return const(False)
        if other == const(None) and isinstance(one, ir.Const):
            return const(one.value is None)
    return apply("is", *all_boxed(b, left, right))


def truth_of(b: Builder, value: ir.Expr) -> ir.Expr:
    examples = examples_of(value.type) if isinstance(value.type, Object) else ()
    if any(type(one).__name__ == "ndarray" or type(one) in _SIZED for one in examples):
        return python.evaluated(b, "bool(_0)", [value], None, result=BOOL)
    return truth(value)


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
