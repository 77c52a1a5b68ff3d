"""Arithmetic, where Numba's types or digits would not be NumPy's."""

import ast
import copy
from typing import Any

import numpy as np

from synapshot.drafting.shapes import Kinds
from synapshot.drafting.support import exact
from synapshot.drafting.translating.scope import Operand, Scope

_AS_OPERATORS: dict[str, Any] = {
    "add": ast.Add,
    "subtract": ast.Sub,
    "multiply": ast.Mult,
    "power": ast.Pow,
    "matmul": ast.MatMult,
    "dot": ast.MatMult,
}
_TEMPLATES = {
    "heaviside": "arrays.heaviside(a, b)",
    "expit": "1.0 / (1.0 + math.exp(-a))",
    "square": "a * a",
    "fix": "np.trunc(a)",
}
LACKING = ("heaviside", "expit", "fix")  # for arrays, these exist only as fused loops


def dtype_of(scope: Scope, dtype: Any) -> ast.expr:
    return scope.code(f"np.{np.dtype(dtype).name.replace('bool', 'bool_')}")


def as_array(scope: Scope, operand: Operand) -> Operand:
    """Lists and tuples, where NumPy would take them for arrays."""
    if not operand.kinds.has("list", "tuple"):
        return operand
    kinds, code = operand.kinds.as_array(), operand.code
    if isinstance(code, ast.List | ast.Tuple) and operand.kinds.items.has("array"):
        code = ast.List(code.elts, ast.Load())
    template = (
        "np.array(x)" if isinstance(code, ast.List) and kinds.ndim == 1 else "arrays.stack(x)"
    )
    return Operand(scope.code(template, x=code), kinds, operand.node)


def narrowed(scope: Scope, operands: list[Operand]) -> list[Operand]:
    """Beside a float32, NumPy takes Python's float for one too. Numba would widen both."""
    joint = Kinds(shape for operand in operands for shape in operand.kinds).dtype
    if joint.kind not in "uifc" or joint.itemsize >= (16 if joint.kind == "c" else 8):
        return operands
    made = []
    for operand in operands:
        if operand.kinds.are("number") and operand.kinds.names != {joint.name}:
            code = scope.code("kind(x)", kind=dtype_of(scope, joint), x=operand)
            operand = Operand(code, operand.kinds, operand.node)
        made.append(operand)
    return made


def binary(
    scope: Scope, op: ast.operator, left: Operand, right: Operand, result: Kinds
) -> ast.expr:
    if result.has("array"):
        left, right = as_array(scope, left), as_array(scope, right)
    if isinstance(op, ast.MatMult):
        return scope.code("exact.dot(a, b)", a=as_array(scope, left), b=as_array(scope, right))
    if isinstance(op, ast.Pow):
        return _power(scope, left, right, result)
    if isinstance(op, ast.Div | ast.FloorDiv | ast.Mod) and not isinstance(
        right.code, ast.Constant
    ):
        scope.divides |= left.kinds.are_pythons and right.kinds.are_pythons
    if result.are("number") and result.dtype == bool and isinstance(op, ast.Add | ast.Mult):
        op = ast.BitOr() if isinstance(op, ast.Add) else ast.BitAnd()
    left, right = narrowed(scope, [left, right])
    return _as_observed(scope, ast.BinOp(left.code, op, right.code), result)


def _as_observed(scope: Scope, code: ast.expr, result: Kinds) -> ast.expr:
    """Numba does the arithmetic of short integers in 64 bits."""
    if result.dtype.kind not in "ui" or result.dtype.itemsize == 8 or len(result.names) > 1:
        return code
    template = "x.astype(kind)" if result.has("array") else "kind(x)"
    return scope.code(template, x=code, kind=dtype_of(scope, result.dtype))


def _power(scope: Scope, base: Operand, exponent: Operand, result: Kinds) -> ast.expr:
    plain = ast.BinOp(base.code, ast.Pow(), exponent.code)
    if result.dtype.kind in "iu":
        return (
            plain
            if result.has("array") or exponent.literal == 2
            else scope.code("arrays.whole_power(a, b)", a=base, b=exponent)
        )
    if result.dtype.kind != "f" or exponent.kinds.has("array"):
        return plain
    is_square = exponent.literal == 2 and (base.kinds.has("array") or scope.kernel.style.quick)
    if is_square and isinstance(base.code, ast.Name):
        return scope.code("a * a", a=base)
    if is_square or scope.kernel.style.quick:
        if base.kinds.dtype.kind != "f" and not base.kinds.has("array"):
            plain.left = scope.code("float(a)", a=base)
        made: ast.expr = scope.code("np.square(a)", a=base) if is_square else plain
    else:
        made = scope.code("exact.power(a, b)", a=base, b=exponent)
    if result.dtype == np.float32 and not is_square:
        return scope.code(
            "x.astype(np.float32)" if result.has("array") else "np.float32(x)", x=made
        )
    return made


def comparison(scope: Scope, node: ast.Compare, operands: list[Operand]) -> ast.expr:
    if isinstance(node.ops[0], ast.In | ast.NotIn):
        return ast.Compare(operands[0].code, node.ops, [operand.code for operand in operands[1:]])
    if any(operand.kinds.has("array") for operand in operands) or scope.kinds(node).has("array"):
        operands = [as_array(scope, operand) for operand in operands]
    first, *rest = (operand.code for operand in narrowed(scope, operands))
    return ast.Compare(first, copy.copy(node.ops), rest)


def is_elementwise(name: str, count: int) -> bool:
    if name in ("where", "clip"):
        return count == 3
    ufunc = getattr(np, name, None)
    is_ufunc = isinstance(ufunc, np.ufunc) and not ufunc.signature and ufunc.nout == 1
    return name in _TEMPLATES or (is_ufunc and count == ufunc.nin)  # type: ignore[union-attr]


def elementwise(scope: Scope, name: str, operands: list[Operand], result: Kinds) -> ast.expr:
    """A function of NumPy's, on numbers or on arrays."""
    operands = [as_array(scope, operand) for operand in operands]
    if name in _AS_OPERATORS:
        return binary(scope, _AS_OPERATORS[name](), operands[0], operands[1], result)
    if name == "where":
        operands[1:] = narrowed(scope, operands[1:])
    else:
        operands = narrowed(scope, operands)
    parts = dict(zip("abc", operands, strict=False))
    if name == "clip" and (side := [o.literal is None for o in operands[1:]]) != [False, False]:
        return scope.code("np.minimum(a, c)" if side[0] else "np.maximum(a, b)", **parts)
    if name in ("clip", "where") and not result.has("array"):
        if name == "clip":
            return scope.code("arrays.clip(a, b, c)", **parts)
        made = scope.code("b if a else c", **{k: scope.once(v.code) for k, v in parts.items()})
        return scope.code("kind(x)", kind=dtype_of(scope, result.dtype), x=made) if result else made
    if name == "clip":
        return scope.code("np.minimum(np.maximum(a, b), c)", **parts)
    is_float = result.dtype.kind == "f"
    if name in exact.FUNCTIONS.split() and is_float and not scope.kernel.style.quick:
        return scope.code(f"exact.{name}(a)", **parts)
    if name == "square" and not isinstance(operands[0].code, ast.Name):
        return scope.code("np.square(a)", **parts)
    return scope.code(_TEMPLATES.get(name, f"np.{name}({', '.join(parts)})"), **parts)
