"""The LLVM instructions for memory, for calls of C, and for each primitive of the language."""

import ast
from typing import Any

from llvmlite import ir

from .language import WORD, CFunction

INT, FLOAT, VOID = ir.IntType(64), ir.DoubleType(), ir.VoidType()
_STORED = {
    **{f"{sign}int{bits}": ir.IntType(bits) for sign in ("", "u") for bits in (8, 16, 32, 64)},
    "word": INT,
    "byte": ir.IntType(8),
    "float": FLOAT,
    "float32": ir.FloatType(),
    "none": VOID,
}
_COMPARISONS = {
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}


def promoted(builder: Any, value: Any, kind: Any) -> Any:
    return builder.sitofp(value, FLOAT) if (value.type, kind) == (INT, FLOAT) else value


class Instructions:
    def __init__(self, function: Any) -> None:
        self.function = function
        self.entry = ir.IRBuilder(function.append_basic_block())
        self.builder = ir.IRBuilder(function.append_basic_block())

    def pointer(self, kind: str, address: Any) -> Any:
        if address.type != INT:
            return address
        return self.builder.inttoptr(address, _STORED[kind].as_pointer())

    def load(self, kind: str, address: Any) -> Any:
        if kind == "address":
            return address
        return self.widened(kind, self.builder.load(self.pointer(kind, address)))

    def widened(self, kind: str, value: Any) -> Any:
        if value.type in (INT, FLOAT, VOID):
            return value
        if kind == "float32":
            return self.builder.fpext(value, FLOAT)
        return (self.builder.sext if kind.startswith("int") else self.builder.zext)(value, INT)

    def store(self, kind: str, address: Any, value: Any) -> None:
        if value.type != _STORED[kind]:
            narrowed = self.builder.fptrunc if kind == "float32" else self.builder.trunc
            value = narrowed(value, _STORED[kind])
        self.builder.store(value, self.pointer(kind, address))

    def compared(self, operator: ast.cmpop, a: Any, b: Any) -> Any:
        sign = _COMPARISONS[type(operator)]
        if a.type == INT:
            return self.builder.icmp_signed(sign, a, b)
        compare = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        return compare(sign, a, b)

    def call_c(self, callee: CFunction, arguments: list[Any]) -> Any:
        function = self.builder.module.globals.get(callee.symbol)
        if not function:
            kind = ir.FunctionType(_STORED[callee.returns], [value.type for value in arguments])
            function = ir.Function(self.builder.module, kind, callee.symbol)
            function.attributes.add("nounwind")
            if callee.is_pure:
                function.attributes.add("readnone")
            if callee.symbol.endswith("setjmp"):
                function.attributes.add("returns_twice")
                self.function.attributes.add("noinline")
        return self.widened(callee.returns, self.builder.call(function, arguments))

    primitive_load, primitive_store = load, store

    def primitive_scratch(self, size: Any) -> Any:
        room = self.entry.alloca(INT, size.constant // WORD)
        room.align = 16
        return self.builder.ptrtoint(room, INT)

    def primitive_usually(self, value: Any) -> Any:
        return value

    primitive_seldom = primitive_usually

    def primitive_bits_of(self, value: Any) -> Any:
        return self.builder.bitcast(value, INT)

    def primitive_float_of(self, value: Any) -> Any:
        return self.builder.bitcast(value, FLOAT)

    def primitive_float(self, value: Any) -> Any:
        return promoted(self.builder, value, FLOAT)

    def primitive_int(self, value: Any) -> Any:
        return self.builder.fptosi(value, INT)

    def primitive_is_below(self, a: Any, b: Any) -> Any:
        return self.builder.zext(self.builder.icmp_unsigned("<", a, b), INT)

    def primitive_min(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.compared(ast.Lt(), b, a), b, a)

    def primitive_max(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.compared(ast.Gt(), b, a), b, a)

    def primitive_abs(self, a: Any) -> Any:
        if a.type == FLOAT:
            return self.primitive_llvm("fabs", a)
        return self.primitive_max(a, self.builder.neg(a))

    def primitive_call(self, address: Any, *arguments: Any, returns: Any = INT) -> Any:
        kind = ir.FunctionType(returns, [value.type for value in arguments])
        return self.builder.call(self.builder.inttoptr(address, kind.as_pointer()), arguments)

    def primitive_call_float(self, address: Any, *arguments: Any) -> Any:
        return self.primitive_call(address, *arguments, returns=FLOAT)

    def primitive_overflows(self, name: str, a: Any, b: Any) -> Any:
        both = getattr(self.builder, f"{name}_with_overflow")(a, b)
        return self.builder.zext(self.builder.extract_value(both, 1), INT)

    def primitive_llvm(self, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(FLOAT, [FLOAT] * len(arguments))
        function = self.builder.module.declare_intrinsic(f"llvm.{name}", [FLOAT], kind)
        return self.builder.call(function, arguments)

    def primitive_never(self) -> None:
        self.builder.unreachable()
