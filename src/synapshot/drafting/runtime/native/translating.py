"""A routine's source to LLVM's IR."""

import ast
import functools
import inspect
import linecache
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .instructions import FLOAT, INT, VOID, Instructions, promoted
from .language import FIELDS, INLINED, PREFIX, RARE, CFunction, Memory, Primitive

_INT_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.FloorDiv: "sdiv",
    ast.Mod: "srem",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
    ast.LShift: "shl",
    ast.RShift: "ashr",
}
_FLOAT_OPERATORS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_HINTS = {"usually": [1000, 1], "seldom": [1, 1000]}
_IS_X86 = platform.machine() == "x86_64"
Routine = Callable[..., Any]


def symbol(routine: Routine) -> str:
    return f"{PREFIX}{routine.__module__.rpartition('.')[2]}_{routine.__name__}"


def declared(module: Any, routine: Routine) -> Any:
    """Its function in an LLVM module. One that is inlined comes with its body."""
    if known := module.globals.get(symbol(routine)):
        return known
    hints = inspect.get_annotations(routine)
    result = hints.pop("return")
    never_returns = getattr(result, "__name__", "") == "NoReturn"
    returns = VOID if result is None or never_returns else FLOAT if result is float else INT
    takes = [FLOAT if hint is float else INT for hint in hints.values()]
    function = ir.Function(module, ir.FunctionType(returns, takes), symbol(routine))
    function.attributes.add("nounwind")
    if never_returns:
        function.attributes.add("noreturn")
    if never_returns or routine in RARE:
        function.attributes.add("cold")
        function.attributes.add("noinline")
    # Its callers then keep their integers in registers. `preserve_allcc` would keep their vectors
    # too, but LLVM clears the upper halves of those after it has restored them.
    if routine in RARE and _IS_X86:
        function.calling_convention = "preserve_mostcc"
    if routine in INLINED:
        function.linkage = "internal"
        function.attributes.add("alwaysinline")
        _Translator(function, routine).translate()
    return function


def define(module: Any, routine: Routine) -> Any:
    function = declared(module, routine)
    _Translator(function, routine).translate()
    return function


def emit_call(builder: Any, routine: Routine, arguments: list[Any]) -> Any:
    function = declared(builder.module, routine)
    assert len(arguments) == len(function.args), f"{routine.__name__} takes other arguments"
    pairs = zip(arguments, function.args, strict=True)
    return builder.call(function, [promoted(builder, value, taken.type) for value, taken in pairs])


def address_of(builder: Any, place: Memory) -> Any:
    known = builder.module.globals.get(place.symbol)
    variable = known or ir.GlobalVariable(builder.module, ir.ArrayType(INT, 0), place.symbol)
    return builder.ptrtoint(variable, INT)


@functools.cache
def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    body = ast.parse("".join(linecache.getlines(file))).body
    return {node.name: node for node in body if isinstance(node, ast.FunctionDef)}


class _Translator(Instructions):
    def __init__(self, function: Any, routine: Routine) -> None:
        super().__init__(function)
        self.globals = routine.__globals__
        self.node = _definitions(routine.__code__.co_filename)[routine.__name__]
        self.variables: dict[str, Any] = {}
        self.loops: list[tuple[Any, Any]] = []  # where `continue` and `break` go

    def translate(self) -> None:
        first = self.builder.block
        for parameter, value in zip(self.node.args.args, self.function.args, strict=True):
            self.assign(ast.Name(parameter.arg), value)
        self.block(self.node.body, None)
        self.entry.branch(first)

    def block(self, body: list[ast.stmt], then: Any) -> None:
        for statement in body:
            self.statement(statement)
        if self.builder.block.is_terminated:
            return
        if then:
            self.builder.branch(then)
        elif self.function.ftype.return_type == VOID:
            self.builder.ret_void()
        else:
            self.builder.unreachable()

    def new_blocks(self, count: int) -> list[Any]:
        return [self.function.append_basic_block() for _ in range(count)]

    def statement(self, node: ast.stmt) -> None:
        builder = self.builder
        match node:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(value):
                self.value(value)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, made in zip(targets, [*map(self.value, values)], strict=True):
                    self.assign(target, made)
            case ast.Assign([target], value):
                self.assign(target, self.value(value))
            case ast.AugAssign(target, operator, value):
                self.assign(target, self.value(ast.BinOp(target, operator, value)))
            case ast.Return(None):
                builder.ret_void()
            case ast.Return(ast.expr() as value):
                builder.ret(promoted(builder, self.value(value), self.function.ftype.return_type))
            case ast.If(test, body, otherwise):
                yes, no, after = self.new_blocks(3)
                branch = builder.cbranch(self.truth(test), yes, no)
                if isinstance(test, ast.Call) and (hint := _HINTS.get(ast.unparse(test.func))):
                    branch.set_weights(hint)
                for start, statements in ((yes, body), (no, otherwise)):
                    builder.position_at_end(start)
                    self.block(statements, after)
                builder.position_at_end(after)
            case ast.While(test, body):
                self.loop(test, body, [])
            case ast.For(ast.Name(name) as target, ast.Call(ast.Name("range"), limits), body):
                start, stop = limits if limits[1:] else (ast.Constant(0), *limits)
                self.assign(end := ast.Name(f"{name} end"), self.value(stop))
                self.assign(target, self.value(start))
                step = ast.AugAssign(target, ast.Add(), ast.Constant(1))
                self.loop(ast.Compare(target, [ast.Lt()], [end]), body, [step])
            case ast.Continue():
                builder.branch(self.loops[-1][0])
            case ast.Break():
                builder.branch(self.loops[-1][1])
            case _:
                raise SyntaxError(f"a routine cannot have `{ast.unparse(node)}`")

    def loop(self, test: ast.expr, body: list[ast.stmt], step: list[ast.stmt]) -> None:
        head, inside, again, after = self.new_blocks(4)
        self.builder.branch(head)
        self.builder.position_at_end(head)
        self.builder.cbranch(self.truth(test), inside, after)
        self.loops.append((again, after))
        for start, statements, then in ((inside, body, again), (again, step, head)):
            self.builder.position_at_end(start)
            self.block(statements, then)
        self.loops.pop()
        self.builder.position_at_end(after)

    def assign(self, target: ast.expr, value: Any) -> None:
        if not isinstance(target, ast.Name):
            self.store(*self.place(target), value)
            return
        if target.id not in self.variables:
            self.variables[target.id] = self.entry.alloca(value.type)
        self.builder.store(value, self.variables[target.id])

    def place(self, node: ast.expr) -> tuple[str, Any]:
        """The kind and the address of a field or a subscript."""
        if isinstance(node, ast.Attribute):
            kind, offset = FIELDS[node.attr].kind, INT(FIELDS[node.attr].offset)
            base = self.value(node.value)
        else:
            assert isinstance(node, ast.Subscript)
            base, index = self.value(node.value), self.value(node.slice)
            return "word", self.builder.gep(self.builder.inttoptr(base, INT.as_pointer()), [index])
        return kind, self.builder.add(base, offset)

    def truth(self, node: ast.expr) -> Any:
        return self.builder.icmp_signed("!=", self.value(node), INT(0))

    def named(self, node: ast.expr) -> Any:
        """What a global name, or an attribute of a module, stands for."""
        if isinstance(node, ast.Name) and node.id not in self.variables:
            return self.globals.get(node.id, node.id)
        if isinstance(node, ast.Attribute) and inspect.ismodule(module := self.named(node.value)):
            return getattr(module, node.attr)
        return None

    def value(self, node: ast.expr) -> Any:
        builder = self.builder
        constant = node.value if isinstance(node, ast.Constant) else self.named(node)
        if isinstance(constant, Memory):
            return address_of(builder, constant)
        if isinstance(constant, int | float):
            return FLOAT(constant) if isinstance(constant, float) else INT(int(constant))
        match node:
            case ast.Name(name):
                return builder.load(self.variables[name])
            case ast.Attribute() | ast.Subscript():
                return self.load(*self.place(node))
            case ast.BinOp(ast.Constant(int(base)), ast.Pow(), ast.Constant(int(exponent))):
                return INT(base**exponent)
            case ast.BinOp(left, operator, right):
                a, b = self.alike(left, right)
                table = _FLOAT_OPERATORS if a.type == FLOAT else _INT_OPERATORS
                return getattr(builder, table[type(operator)])(a, b)
            case ast.UnaryOp(ast.Not(), operand):
                return builder.zext(builder.not_(self.truth(operand)), INT)
            case ast.UnaryOp(ast.USub(), operand):
                a = self.value(operand)
                return builder.fneg(a) if a.type == FLOAT else builder.neg(a)
            case ast.Compare(left, [ast.In()], [ast.Tuple(options)]):
                each: list[ast.expr] = [ast.Compare(left, [ast.Eq()], [one]) for one in options]
                return self.value(ast.BoolOp(ast.Or(), each))
            case ast.Compare(left, [operator], [right]):
                return builder.zext(self.compared(operator, *self.alike(left, right)), INT)
            case ast.Compare(left, [first, second], [middle, right]):
                both: list[ast.expr] = [ast.Compare(left, [first], [middle])]
                both.append(ast.Compare(middle, [second], [right]))
                return self.value(ast.BoolOp(ast.And(), both))
            case ast.BoolOp(operator, [first, *rest]):
                others = ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), rest[0]))
                later = ast.BoolOp(operator, rest) if rest[1:] else others
                if isinstance(operator, ast.And):
                    return self.value(ast.IfExp(first, later, ast.Constant(0)))
                return self.value(ast.IfExp(first, ast.Constant(1), later))
            case ast.IfExp(test, yes, no):
                result: Any = ast.Name(f"choice {len(self.function.blocks)}")
                self.statement(
                    ast.If(test, [ast.Assign([result], yes)], [ast.Assign([result], no)])
                )
                return self.value(result)
            case ast.Call(function, arguments):
                return self.call(self.named(function), arguments)
        raise SyntaxError(f"a routine cannot have `{ast.unparse(node)}`")

    def alike(self, left: ast.expr, right: ast.expr) -> tuple[Any, Any]:
        a, b = self.value(left), self.value(right)
        return promoted(self.builder, a, b.type), promoted(self.builder, b, a.type)

    def call(self, callee: Any, nodes: list[ast.expr]) -> Any:
        words = [isinstance(getattr(node, "value", None), str) for node in nodes]
        arguments = [
            vars(node)["value"] if is_word else self.value(node)
            for node, is_word in zip(nodes, words, strict=True)
        ]
        if isinstance(callee, CFunction):
            return self.call_c(callee, arguments)
        if isinstance(callee, Primitive | str):
            name = callee if isinstance(callee, str) else callee.name
            return getattr(self, f"primitive_{name}")(*arguments)
        return emit_call(self.builder, callee, arguments)
