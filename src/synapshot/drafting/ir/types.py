"""The types of the IR. Each is guarded where a value gets it, so it is true on every input."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

DTYPES = (
    *("bool", "int8", "int16", "int32", "int64"),
    *("uint8", "uint16", "uint32", "float32", "float64"),
)
CLASSES: dict[str, Any] = {"bool": bool, "int": int, "float": float}
CLASSES |= {f"np.{name}": np.dtype(name).type for name in DTYPES}
_KINDS = {kind: name for name, kind in CLASSES.items()}
_PLAIN = {*_KINDS, np.ndarray}
# Only these can share a variable, as a tag and a float.
MIXABLE = frozenset({"bool", "int", "float", "np.bool", "np.int64", "np.float64"})
MOST_AXES = 6
_MOST_EXAMPLES = 24
_LONGEST_TUPLE = 12


@dataclass(frozen=True)
class Number:
    kinds: frozenset[str]

    def __str__(self) -> str:
        return " | ".join(name for name in CLASSES if name in self.kinds)

    @property
    def is_mixed(self) -> bool:
        return len(self.kinds) > 1

    @property
    def dtype(self) -> str:
        """That holds it, if it is not mixed."""
        return np.dtype(CLASSES[str(self)]).name

    @property
    def is_whole(self) -> bool:
        return not any("float" in kind for kind in self.kinds)

    @property
    def is_pythons(self) -> bool:
        return self.kinds <= {"bool", "int", "float"}


@dataclass(frozen=True)
class Array:
    dtype: str
    ndim: int

    def __str__(self) -> str:
        return f"{self.dtype}[{', '.join(':' * self.ndim)}]"

    @property
    def element(self) -> Number:
        return number(f"np.{self.dtype}")


@dataclass(frozen=True)
class Tuple:
    """One that the kernel has made, and holds item by item."""

    items: tuple["Type", ...]

    def __str__(self) -> str:
        return f"({', '.join(map(str, self.items))})"


@dataclass(frozen=True)
class Object:
    """Any value at all. What is done with it is guarded then.

    Its `examples` only say which code is worth writing. Its `kind` is certain.
    """

    examples: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    kind: str = ""  # the class or the function that it has been checked to be
    may_be_unset: bool = False

    def __str__(self) -> str:
        return "object"


@dataclass(frozen=True)
class Closure:
    """A function that the kernel has made or bound, held as the values that it needs."""

    code: Any  # what the builder knows of it
    items: tuple["Type", ...]

    def __str__(self) -> str:
        return f"{self.code}({', '.join(map(str, self.items))})"


Type = Number | Array | Tuple | Object | Closure


def number(*kinds: str) -> Number:
    return Number(frozenset(kinds))


BOOL, INT, FLOAT = number("bool"), number("int"), number("float")
NUMPY_BOOL, NUMPY_INT, NUMPY_FLOAT = number("np.bool"), number("np.int64"), number("np.float64")
OBJECT, NOTHING, UNSET = Object(), Object((None,)), Object(may_be_unset=True)


def of_dtype(dtype: str, ndim: int) -> Number | Array:
    return Array(dtype, ndim) if ndim else number(f"np.{dtype}")


def type_of(value: Any) -> Type:
    """As a kernel would load it."""
    kind = type(value)
    if kind in _KINDS and (kind is not int or -(2**63) <= value < 2**63):
        return number(_KINDS[kind])
    is_array = kind is np.ndarray and 0 < value.ndim <= MOST_AXES and value.flags.aligned
    if is_array and value.dtype.type in _KINDS and value.dtype.isnative:
        return Array(value.dtype.name, value.ndim)
    return Object((value,))


def has_no_axes(value: Any) -> bool:
    """Whether it is such an array, which a kernel holds as an object."""
    return type(value) is np.ndarray and not value.ndim and isinstance(type_of(value[None]), Array)


def examples_of(kind: Type) -> tuple[Any, ...]:
    match kind:
        case Number(kinds):
            return tuple(CLASSES[name](1) for name in sorted(kinds))
        case Array(dtype, ndim):
            return (np.ones((1,) * ndim, dtype),)
        case Tuple(items):
            return (tuple((examples_of(item) or (None,))[0] for item in items),)
        case Closure(code):
            return (code.example,)
    return kind.examples


def join(a: Type, b: Type) -> Type:
    """The narrowest type that holds both."""
    if a is b and not isinstance(a, Tuple):
        return a
    if isinstance(a, Number) and isinstance(b, Number) and (a == b or a.kinds | b.kinds <= MIXABLE):
        return Number(a.kinds | b.kinds)
    if isinstance(a, Array | Closure) and a == b:
        return a
    if isinstance(a, Tuple) and isinstance(b, Tuple) and len(a.items) == len(b.items):
        joined = Tuple(tuple(map(join, a.items, b.items)))
        if _leaves(joined) <= _LONGEST_TUPLE:
            return joined
    kinds = {getattr(one, "kind", "") for one in (a, b)}
    may_be_unset = any(getattr(one, "may_be_unset", False) for one in (a, b))
    examples = varied([*examples_of(a), *examples_of(b)])
    return Object(examples, kinds.pop() if len(kinds) == 1 else "", may_be_unset)


def _leaves(kind: Type) -> int:
    return sum(map(_leaves, kind.items)) if isinstance(kind, Tuple) else 1


def of_values(values: Iterable[Any]) -> Type:
    found = [type_of(value) for value in varied(values)]
    joined = found[0] if found else OBJECT
    for kind in found[1:]:
        joined = join(joined, kind)
    return joined


def likeness(value: Any) -> Any:
    """Values with the same one need the same code."""
    if type(value) is np.ndarray:
        return value.dtype, value.ndim
    if type(value) is int:
        return int, -(2**63) <= value < 2**63
    if callable(value) and hasattr(value, "__name__"):
        function = getattr(value, "__func__", value)
        return type(value), getattr(function, "__code__", value.__name__)
    return type(value)


def varied(values: Iterable[Any]) -> tuple[Any, ...]:
    """A few of each likeness."""
    groups: dict[Any, dict[int, Any]] = {}
    for value in values:
        group = groups.setdefault(likeness(value), {})
        if not group or (len(group) < _MOST_EXAMPLES and _has_parts(value)):
            group[id(value)] = value
    return tuple(value for group in groups.values() for value in group.values())


def _has_parts(value: Any) -> bool:
    """Whether another of its likeness may have more to show."""
    return value is not None and type(value) not in _PLAIN and not callable(value)


def holds(kind: Type, value: Any) -> bool:
    match kind:
        case Number(kinds):
            found = type_of(value)
            is_exact = not (kind.is_mixed and isinstance(value, int | np.integer)) or (
                abs(int(value)) < 2**53
            )
            return isinstance(found, Number) and found.kinds <= kinds and is_exact
        case Tuple(items):
            is_tuple = type(value) is tuple and len(value) == len(items)
            return is_tuple and all(map(holds, items, value))
        case Array():
            return type_of(value) == kind
    return True


def is_held(kind: Number) -> bool:
    """Whether one variable of a kernel can hold all these kinds."""
    return not kind.is_mixed or kind.kinds <= MIXABLE
