"""Python's operators, on whatever they are given."""

import ast
import functools

import numpy as np

from synapshot.drafting.build import (
    alternatives,
    conditions,
    elementwise,
    methods,
    numbers,
    paths,
    python,
    warned,
)
from synapshot.drafting.build.builder import Builder, builds
from synapshot.drafting.build.library import converting, products, registry
from synapshot.drafting.build.values import (
    all_boxed,
    const,
    is_one_of,
    items_of,
    narrowed,
    present,
    truth,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import NUMPY_FLOAT, Array, Number, Object, Tuple, examples_of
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
    if name in ("eq", "ne") and (all(map(is_comparable, operands)) or _is_label(*operands)):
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


def is_comparable(value: ir.Expr) -> bool:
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

    if name == "pow" and _may_be_fraction(b, node, *operands):
        return _power_of_either_sign(b, *b.pinned(*operands))
    made = methods.operator(b, name, *operands) or alternatives.each_way(
        b, operands, functools.partial(natively, b, name), by_python, unwraps=name != "pow"
    )
    return made if getattr(made.type, "kind", "") else narrowed(b, made, node)


def _may_be_fraction(b: Builder, node: ast.AST | None, base: ir.Expr, exponent: ir.Expr) -> bool:
    """Whether one of Python's integers is raised to a negative one, which gives a float."""
    for one in (base, exponent):
        kinds = one.type.kinds if isinstance(one.type, Number) else frozenset()
        if "int" not in kinds or not kinds <= {"int", "float", "np.float64"}:
            return False
    if isinstance(exponent, ir.Const):
        return exponent.value < 0
    seen = b.seen(node).samples.values if node else ()
    return not seen or float in map(type, seen)


def _power_of_either_sign(b: Builder, base: ir.Expr, exponent: ir.Expr) -> ir.Expr:
    def of_float() -> ir.Expr:
        return numbers.operate("pow", numbers.operate("mul", base, const(1.0)), exponent)

    is_negative = truth(numbers.operate("lt", exponent, const(0)))
    return paths.choose(b, is_negative, of_float, lambda: numbers.operate("pow", base, exponent))


@builds(ast.BinOp)
def binary(b: Builder, node: ast.BinOp) -> ir.Expr:
    template = ast.BinOp(python.hole(0), node.op, python.hole(1))
    operation = functools.partial(operate, b, template, node)
    return warned.operated(b, node, operation, b.in_order([node.left, node.right]))


@builds(ast.UnaryOp)
def unary(b: Builder, node: ast.UnaryOp) -> ir.Expr:
    if isinstance(node.op, ast.Not):
        return conditions.negated(conditions.condition(b, node.operand))
    operand = b.expr(node.operand)
    is_sign = isinstance(node.op, ast.USub | ast.UAdd)
    if is_sign and isinstance(operand, ir.Const) and ir.is_constant(operand, int, float):
        return const(-operand.value if isinstance(node.op, ast.USub) else operand.value)
    is_number = isinstance(operand.type, Number) and "bool" not in str(operand.type)
    if isinstance(node.op, ast.UAdd) and is_number:
        return operand
    return operate(b, ast.UnaryOp(node.op, python.hole(0)), node, operand)
