"""The types of a kernel's values beyond plain numbers, and the code that converts among them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models, register_default
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

from ..core import guards, layout, numbers, steps
from ..native import translating
from ..native.instructions import FLOAT, INT
from ..native.language import FIELDS, WORD

DTYPES = [getattr(types, "boolean" if name == "bool" else name) for name in layout.DTYPES]
_PYTHON_TAGS = {types.boolean: layout.BOOL, types.int64: layout.INT, types.float64: layout.FLOAT}


class Struct(types.Type):  # type: ignore[misc]
    """A few numbers that travel together."""

    def __init__(self, name: str, *members: Any) -> None:
        self.members = members
        super().__init__(name)


class Numbers(Struct):
    """The address of a list's mirror."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        super().__init__(f"list of {kind}", types.int64)


class Array(Struct):
    """Its own block or null, its root, the address of its data, its lengths, and its strides."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"{dtype}[{ndim} axes]", *[types.int64] * (3 + 2 * ndim))


@register_default(Struct)
@register_default(Numbers)
@register_default(Array)
class _StructModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Struct) -> None:
        super().__init__(manager, kind, [(f"m{n}", one) for n, one in enumerate(kind.members)])


VALUE = Struct("value", types.int64, types.int64)  # a tag and a payload
MIXED = Struct("mixed number", types.int64, types.float64)  # a tag, and the number as a float
POSITION = Struct("position", types.int64)  # an index that is known to be in range
VARIABLES = Struct("variables", types.int64)


class Typed(NamedTuple):
    type: Any
    value: Any
    literal: Any = None


class Code:
    """Where LLVM instructions are being added."""

    kernel: Any = None  # that is being compiled

    def __init__(self, context: Any, builder: Any, is_trial: bool = False) -> None:
        self.context, self.builder, self.is_trial = context, builder, is_trial

    def call(self, routine: Callable[..., Any], *arguments: Any) -> Any:
        words = [INT(one) if isinstance(one, int) else one for one in arguments]
        return translating.emit_call(self.builder, routine, words)

    def require(self, holds: Any, reason: int) -> None:
        self.call(guards.require, self.builder.zext(holds, INT), reason)

    def compare(self, sign: str, word: Any, number: int) -> Any:
        return self.builder.icmp_signed(sign, word, INT(number))

    def pack(self, kind: Any, *members: Any) -> Typed:
        made = self.context.get_value_type(kind)(ir.Undefined)
        for n, member in enumerate(members):
            made = self.builder.insert_value(
                made, INT(member) if isinstance(member, int) else member, n
            )
        return Typed(kind, made)

    def members(self, given: Typed) -> list[Any]:
        count = len(given.type.members if isinstance(given.type, Struct) else given.type)
        return [self.builder.extract_value(given.value, n) for n in range(count)]

    def items(self, given: Typed) -> list[Typed]:
        """Of a tuple, or else the value alone."""
        if not isinstance(given.type, types.BaseTuple):
            return [given]
        return list(map(typed, given.type, self.members(given)))

    def none(self) -> Typed:
        return Typed(types.none, self.context.get_dummy_value())

    def truth(self, word: Any) -> Typed:
        return Typed(types.boolean, self.compare("!=", word, 0))

    def pointer(self, address: Any, offset: int, kind: Any = INT) -> Any:
        return self.builder.inttoptr(self.builder.add(address, INT(offset)), kind.as_pointer())

    def field(self, address: Any, name: str, index: int = 0) -> Any:
        return self.builder.load(self.pointer(address, FIELDS[name].offset + index * WORD))

    def on_stack(self, words: dict[int, Any] | list[Any], count: int = 0) -> Any:
        """The address of these words."""
        placed = words if isinstance(words, dict) else dict(enumerate(words))
        with self.builder.goto_entry_block():
            room = self.builder.alloca(INT, max(count, len(placed), 1))
        for n, word in placed.items():
            stored = INT(word) if isinstance(word, int) else word
            self.builder.store(stored, self.builder.gep(room, [INT(n)]))
        return self.builder.ptrtoint(room, INT)

    def static(self, count: int) -> Any:
        """The address of zeroed words that belong to this place in the kernel."""
        module, kind = self.builder.module, ir.ArrayType(INT, count)
        variable = ir.GlobalVariable(module, kind, module.get_unique_name("site"))
        variable.linkage, variable.initializer = "internal", kind(None)
        return self.builder.ptrtoint(variable, INT)

    def text(self, words: str) -> Any:
        """The block of a constant text."""
        letters = words.encode()
        data = cgutils.make_bytearray(letters + b"\0")
        name = self.builder.module.get_unique_name("text")
        constant = cgutils.global_constant(self.builder.module, name, data)
        address = self.builder.ptrtoint(constant, INT)
        return self.call(steps.text, address, len(letters), self.static(layout.BLOCK // WORD))

    def cast(self, value: Any, source: Any, target: Any) -> Any:
        """As C does. Numba would compile a function to make a bool."""
        if target == types.boolean != source:
            return self.builder.icmp_unsigned("!=", value, value.type(0))
        return self.context.cast(self.builder, value, source, target)

    def integer(self, given: Typed) -> Any:
        if given.type in (MIXED, POSITION):
            number = self.members(given)[-1]
            return self.call(numbers.quiet_int, number) if given.type == MIXED else number
        return self.context.cast(self.builder, given.value, given.type, types.int64)

    def real(self, given: Typed, exactly: bool = False) -> Any:
        if given.type == MIXED:
            return self.members(given)[1]
        if exactly and given.type == types.int64:
            return self.call(numbers.exact_float, given.value)
        return self.context.cast(self.builder, given.value, given.type, types.float64)

    def as_mixed(self, given: Typed) -> list[Any]:
        if given.type == MIXED:
            return self.members(given)
        return [INT(_PYTHON_TAGS[given.type]), self.real(given, exactly=True)]

    def as_value(self, given: Typed) -> list[Any]:
        """Its tag and its payload. A plain number counts as Python's, where Python has its type."""
        builder, kind = self.builder, given.type
        if kind == VALUE:
            return self.members(given)
        if kind == types.none:
            return [INT(layout.NONE), INT(0)]
        if isinstance(kind, types.StringLiteral):
            return [INT(layout.TEXT), self.text(given.literal)]
        if kind == MIXED:
            tag, number = self.members(given)
            is_float = self.compare("!=", builder.and_(tag, INT(layout.FLOAT_BIT)), 0)
            whole = self.call(numbers.quiet_int, number)
            return [tag, builder.select(is_float, builder.bitcast(number, INT), whole)]
        if isinstance(kind, Array):
            from .arrays import block_of

            return [INT(array_tag(kind)), block_of(self, given)]
        if isinstance(kind, types.BaseTuple):
            items = self.items(given)
            block = self.call(steps.new_sequence, layout.TUPLE, self.slots(items), len(items))
            return [INT(layout.TUPLE), block]
        return [INT(_PYTHON_TAGS.get(kind) or scalar_tag(kind)), self.payload(given)]

    def payload(self, number: Typed) -> Any:
        if isinstance(number.type, types.Float):
            return self.builder.bitcast(self.real(number), INT)
        return self.integer(number)

    def from_payload(self, kind: Any, payload: Any) -> Typed:
        wide = types.int64
        if isinstance(kind, types.Float):
            wide, payload = types.float64, self.builder.bitcast(payload, FLOAT)
        return Typed(kind, self.cast(payload, wide, kind))

    def slots(self, values: list[Typed]) -> Any:
        return self.on_stack([word for one in values for word in self.as_value(one)])

    def in_slot(self, slot: Any) -> Typed:
        tag = self.builder.load(self.pointer(slot, 0, ir.IntType(32)))
        return self.pack(VALUE, self.builder.zext(tag, INT), self.field(slot, "payload"))


def scalar_tag(kind: Any) -> int:
    """Of NumPy's scalar."""
    if kind in _PYTHON_TAGS:
        return _PYTHON_TAGS[kind] | layout.NUMPY_BIT
    return layout.SCALAR + DTYPES.index(kind)


def array_tag(kind: Array) -> int:
    return layout.ARRAY + 8 * DTYPES.index(kind.dtype) + kind.ndim


def typed(kind: Any, value: Any) -> Typed:
    if isinstance(kind, types.StringLiteral):
        return Typed(kind, value, kind.literal_value)
    literal = kind.literal_value if isinstance(kind, types.IntegerLiteral) else None
    return Typed(
        kind if isinstance(kind, types.BaseTuple) else types.unliteral(kind), value, literal
    )


Generate = Callable[..., Typed]


def operation(function: Callable[..., Any]) -> Callable[[Generate], Generate]:
    """Makes `function` callable in a kernel. What it decorates adds the code of one call, and is
    also run on a function that is thrown away, to see the type of the result."""

    def decorate(generate: Generate) -> Generate:
        class Template(AbstractTemplate):  # type: ignore[misc]
            key, prefer_literal = function, True

            def generic(self, given: Any, _: Any) -> Any:
                return signature(_result_type(generate, given, Code.kernel), *given)

        infer_global(function, types.Function(Template))

        @lower_builtin(function, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
            return generate(Code(context, builder), *map(typed, called.args, values)).value

        return generate

    return decorate


@functools.lru_cache(4096)
def _result_type(generate: Generate, given: tuple[Any, ...], _: Any) -> Any:
    context, module = _workshop()
    kind = ir.FunctionType(ir.VoidType(), [context.get_value_type(one) for one in given])
    function = ir.Function(module, kind, module.get_unique_name("trial"))
    code = Code(context, ir.IRBuilder(function.append_basic_block()), is_trial=True)
    return generate(code, *map(typed, given, function.args)).type


@functools.cache
def _workshop() -> tuple[Any, Any]:
    from numba.core.registry import cpu_target

    return cpu_target.target_context, ir.Module()


def stand_in(generate: Generate) -> Callable[..., Any]:
    """A new function for kernels, which that gives the code of."""

    def function(*_: Any) -> Any:
        raise TypeError(f"`{generate.__name__}` works only in a kernel")

    function.__name__ = function.__qualname__ = generate.__name__
    operation(function)(generate)
    return function


FUNCTIONS: dict[str, Callable[..., Any]] = {}  # those that a kernel calls as `rt.name`


def public(generate: Generate) -> Generate:
    FUNCTIONS[generate.__name__.rstrip("_")] = stand_in(generate)
    return generate
