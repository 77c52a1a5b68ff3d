"""The words that a routine can use, beyond `if`, `while`, `for ... in range` and arithmetic.

A value is a float, or else a word: a 64-bit integer, which may be an address. `address.name`
is a field that `fields` has declared, and `address[n]` is the nth word from there. Division and
remainder round towards zero, as in C.
"""

import ctypes
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, NoReturn, TypeVar

import llvmlite.binding

Word = Any
Tag = Annotated[int, "tag"]  # of a value, whose payload is the next parameter
WORD = 8  # bytes
# A process may hold several copies of the runtime, so each has its own symbols.
PREFIX = __name__.replace(".", "_") + "_"
F = TypeVar("F", bound=Callable[..., Any])


class Field(NamedTuple):
    offset: int  # in bytes
    kind: str  # `word`, `float`, `int32`, `byte`, or `address` for a part that lies there


FIELDS: dict[str, Field] = {}
ROUTINES: list[Callable[..., Any]] = []  # compiled once, into the core
RARE: set[Callable[..., Any]] = set()
INLINED: set[Callable[..., Any]] = set()  # copied into each caller


def fields(**declared: tuple[int, str]) -> None:
    for name, field in declared.items():
        assert name not in FIELDS, f"two fields are named {name}"
        FIELDS[name] = Field(*field)


def words(names: str, start: int = 0) -> int:
    """Declares fields that follow each other, and returns where they end."""
    for name in names.split():
        fields(**{name: (start, "word")})
        start += WORD
    return start


def routine(function: F) -> F:
    ROUTINES.append(function)
    return function


def rarely(function: F) -> F:
    """A routine for the slow path of something that is done all the time."""
    RARE.add(function)
    return routine(function)


def inlined(function: F) -> F:
    INLINED.add(function)
    return function


class Memory:
    """Zeroed words that live as long as the process. In a routine, it stands for their address."""

    def __init__(self, name: str, size: int) -> None:
        self.symbol = PREFIX + name
        self.content = (ctypes.c_int64 * (size // WORD))()
        llvmlite.binding.add_symbol(self.symbol, ctypes.addressof(self.content))


def memory(name: str, size: int) -> Word:
    return Memory(name, size)


def write_field(place: Memory, name: str, value: int) -> None:
    place.content[FIELDS[name].offset // WORD] = value


class CFunction:
    def __init__(self, name: str, address: int, returns: str, is_pure: bool) -> None:
        self.symbol, self.returns, self.is_pure = f"{PREFIX}c_{name}", returns, is_pure
        llvmlite.binding.add_symbol(self.symbol, address)


def c_function(name: str, returns: str = "word", at: Any = None, is_pure: bool = False) -> Any:
    """`at` is its address or its library, by default this process."""
    if not isinstance(at, int):
        at = ctypes.cast(getattr(at or ctypes.pythonapi, name), ctypes.c_void_p).value
    return CFunction(name, at, returns, is_pure)


class Primitive(NamedTuple):
    name: str


def _primitive(name: str) -> Any:
    return Primitive(name)


scratch = _primitive("scratch")  # (bytes): room on the stack
usually = _primitive("usually")  # (test): as the whole test of an `if`, a hint
seldom = _primitive("seldom")
bits_of = _primitive("bits_of")  # (float): its word
float_of = _primitive("float_of")  # (word): the float with those bits
is_below = _primitive("is_below")  # (a, b): 0 <= a < b
call = _primitive("call")  # (address, *arguments), which returns a word
call_float = _primitive("call_float")
load = _primitive("load")  # (kind, address), where the kind is a literal such as "int16"
store = _primitive("store")  # (kind, address, value)
overflows = _primitive("overflows")  # ("sadd", "ssub" or "smul", a, b)
llvm = _primitive("llvm")  # (name, *floats), for `sqrt`, `floor` and the like
never: Callable[[], NoReturn] = _primitive("never")  # this point is not reached
