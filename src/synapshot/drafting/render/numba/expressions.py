"""Expressions of the IR as source."""

import ast
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.operations import ARITHMETIC, COMPARISONS
from synapshot.drafting.ir.types import FLOAT, INT, Number, Object, Type
from synapshot.drafting.render.module import Module
from synapshot.drafting.render.numba.operations import BOXING, TAGGING, TEMPLATES

_AS_PYTHONS = {"np.bool", "np.int64", "np.float64"}  # Numba has one type for these and Python's
_CONVERTERS = {"bool": "bool", "int64": "int", "float64": "float"}


class Expressions:
    """Each comes in brackets, which `tidy` takes off where they are not needed."""

    def __init__(
        self, module: Module, attributes: dict[str, str], name_of: Callable[[Any], str]
    ) -> None:
        """`attributes` are the kernel's, and `name_of` names a function or a step."""
        self.module, self.rt = module, module.rt
        self.attributes, self.name_of = attributes, name_of
        self.position: list[str] = []  # in a loop over elements
        self.renamed: dict[str, str] = {}  # the array that it writes

    def of(self, node: ir.Expr) -> str:
        match node:
            case ir.Literal():
                machine_type = _machine_type(node.type)
                number = self.module.literal(node.written, machine_type)
                return f"{self.rt}.{machine_type}_literal({number})"
            case ir.Const(value) if isinstance(node.type, Object):
                return f"{self.rt}.value({value!r})"
            case ir.Const(value):
                return self.number(value.item() if isinstance(value, np.generic) else value)
            case ir.Var(name) | ir.Global(name):
                return name
            case ir.Element(array):
                axes = vars(array.type)["ndim"]
                name = self.renamed.get(array.name, array.name)
                return f"{name}[{', '.join(self.position[-axes:])}]"
            case ir.Choice():
                return f"({self.choice(node)})"
            case ir.Call(function, operands):
                return f"{self.name_of(function)}({', '.join(map(self.of, operands))})"
            case ir.Python(operands=operands):
                return f"{self.name_of(node)}({', '.join(map(self.as_object, operands))})"
        assert isinstance(node, ir.Apply)
        return f"({self.operation(node)})"

    def number(self, value: Any) -> str:
        if isinstance(value, float) and not math.isfinite(value):
            sign = "-" * (math.copysign(1, value) < 0)
            return f"({sign}{self.module.library(np)}.{abs(value)})"
        return f"({value!r})"

    def dtype(self, name: str) -> str:
        return f"{self.module.library(np)}.{name}{'_' * (name == 'bool')}"

    def choice(self, node: ir.Choice) -> str:
        if _is(node.no, False):
            return f"{self.of(node.test)} and {self.of(node.yes)}"
        if _is(node.yes, True):
            return f"{self.of(node.test)} or {self.of(node.no)}"
        return f"{self.of(node.yes)} if {self.test(node.test)} else {self.of(node.no)}"

    def test(self, node: ir.Expr) -> str:
        """Where only its truth matters."""
        while ir.operation_of(node) == "truth" or _is_cast_of_bool(node):
            node = vars(node)["operands"][0]
        if isinstance(node, ir.Choice) and _is(node.no, False):
            return f"({self.test(node.test)} and {self.test(node.yes)})"
        if isinstance(node, ir.Choice) and _is(node.yes, True):
            return f"({self.test(node.test)} or {self.test(node.no)})"
        return self.of(node)

    def tagged(self, node: ir.Expr) -> str:
        return (
            f"{self.rt}.numpy({self.of(node)})" if str(node.type) in _AS_PYTHONS else self.of(node)
        )

    def as_object(self, node: ir.Expr) -> str:
        if isinstance(node, ir.Const) and isinstance(node.type, Object):
            return f"({node.value!r})"
        if isinstance(node, ir.Apply) and node.operation in ("widen", "box"):
            return self.tagged(node.operands[0])
        return self.of(node)

    def operands(self, node: ir.Apply) -> list[str]:
        if node.operation in BOXING:
            return [self.as_object(one) for one in node.operands]
        is_mixed = any(getattr(one.type, "is_mixed", False) for one in (node, *node.operands))
        if node.operation in ARITHMETIC and len(node.operands) == 2:
            return self.of_arithmetic(node, *node.operands)
        if node.operation in TAGGING and (is_mixed or node.operation == "sum_error"):
            return [self.tagged(one) for one in node.operands]
        return [self.of(one) for one in node.operands]

    def of_arithmetic(self, node: ir.Apply, a: ir.Expr, b: ir.Expr) -> list[str]:
        """Beside a plain float, any number is taken as a float."""
        if getattr(node.type, "is_mixed", False):
            return [self.beside_mixed(x) for x in (a, b)]
        if _machine_type(a.type) == _machine_type(b.type) == "float64":
            if _is_conversion(a):
                return [self.stored(a), self.of(b)]
            return [self.of(a), self.stored(b)]
        return [self.of(a), self.of(b)]

    def beside_mixed(self, operand: ir.Expr) -> str:
        if operand.type == FLOAT:
            return f"{self.rt}.mixed({self.of(operand)})"
        if isinstance(operand, ir.Apply) and (operand.operation, operand.type) == ("number", INT):
            return f"{self.rt}.mixed_item({', '.join(map(self.of, operand.operands))})"
        return self.tagged(operand)

    def operation(self, node: ir.Apply) -> str:
        if node.operation not in TEMPLATES:
            return getattr(self, node.operation)(node, *node.operands)
        if node.operation == "not" and getattr(node.operands[0], "operation", "") == "is":
            return " is not ".join(self.operands(vars(node)["operands"][0]))
        operands = self.operands(node)
        if node.operation == "new_list" and len(operands) < 3:  # Python makes a longer one by steps
            return f"[{', '.join(operands)}]"
        return TEMPLATES[node.operation].format(
            *operands,
            all=", ".join(operands),
            shape=_tuple(operands),
            rest=_tuple(operands[1:]),
            option=node.option,
            dtype=self.dtype(node.option) if node.operation in ("empty", "zeros") else "",
            rt=self.rt,
        )

    def cast(self, node: ir.Apply, value: ir.Expr) -> str:
        operation, name = ir.operation_of(value), getattr(value, "option", "")
        if operation == "variable" or (
            operation == "attribute" and self.attributes[name] != "object"
        ):
            return self.of(value)  # the kernel declares its type
        if _is_cast_of_bool(node):
            return f"bool({self.of(value)})"
        return f"{self.rt}.cast({self.tagged(value)}, {str(node.type)!r})"

    def convert(self, node: ir.Apply, value: ir.Expr) -> str:
        dtype = _machine_type(node.type)
        if dtype == _machine_type(value.type):
            return self.of(value)
        if dtype in _CONVERTERS:
            return f"{_CONVERTERS[dtype]}({self.of(value)})"
        return f"{self.rt}.convert({self.of(value)}, {self.dtype(dtype)})"

    def widen(self, node: ir.Apply, value: ir.Expr) -> str:
        if isinstance(node.type, Object):
            return f"{self.rt}.value({self.tagged(value)})"
        if _machine_type(value.type) == "mixed" or str(value.type) in _AS_PYTHONS:
            return self.tagged(value)
        return f"{self.rt}.mixed({self.of(value)})"

    box = widen

    def subscript(self, node: ir.Apply, array: ir.Expr, *numbers: ir.Expr) -> str:
        given, parts = map(self.of, numbers), []
        for part in node.option.split(","):
            if part in ("i", "n"):
                parts.append(next(given) if part == "i" else "None")
            else:
                parts.append(":".join(next(given) if x else "" for x in part.split(":")))
        return f"{self.of(array)}[{', '.join(parts)}]"

    def recur(self, node: ir.Apply, *operands: ir.Expr) -> str:
        return f"{self.name_of(node.option[0])}({', '.join(map(self.of, operands))})"

    def store(self, _: ir.Apply, array: ir.Expr, value: ir.Expr, *numbers: ir.Expr) -> str:
        return f"{self.of(array)}[{', '.join(map(self.of, numbers))}] = {self.stored(value)}"

    def stored(self, value: ir.Expr) -> str:
        """A store converts what it is given."""
        return self.of(vars(value)["operands"][0] if _is_conversion(value) else value)


def _is(node: ir.Expr, truth: bool) -> bool:
    return ir.is_constant(node, bool) and vars(node)["value"] is truth


def _is_conversion(value: ir.Expr) -> bool:
    return isinstance(value, ir.Apply) and value.operation == "convert"


def _is_cast_of_bool(node: ir.Expr) -> bool:
    """Of a comparison with a mixed number, which always holds."""
    is_cast = isinstance(node, ir.Apply) and node.operation == "cast"
    return is_cast and getattr(vars(node)["operands"][0], "operation", "") in COMPARISONS


def _machine_type(kind: Type) -> str:
    assert isinstance(kind, Number)
    return "mixed" if kind.is_mixed else kind.dtype


def _tuple(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def tidy(source: str) -> str:
    """One statement, without needless brackets, and with `x = x + y` as `x += y`."""
    statement: Any = ast.parse(source).body[0]
    if isinstance(statement, ast.Assign) and isinstance(statement.value, ast.BinOp):
        target: Any = statement.targets[0]
        value = statement.value
        is_plain = not any(isinstance(node, ast.Call) for node in ast.walk(target))
        if is_plain and ast.unparse(target) == ast.unparse(value.left):
            statement = ast.AugAssign(target, value.op, value.right)
    return ast.unparse(statement)
