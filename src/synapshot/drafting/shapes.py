"""The kinds of value that an expression was seen to have."""

import argparse
import collections
import enum
import random
import types
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Kind = Literal[
    "number",
    "array",
    "text",
    "none",
    "tuple",
    "list",
    "dict",
    "record",
    "object",
    "stream",
    "other",
]
PYTHON_NUMBERS = ("bool", "int", "float", "complex")
_NAMESPACES = (types.SimpleNamespace, argparse.Namespace)
_DEPTH, _SAMPLE = 4, 48


class Unfit(Exception):
    """No kernel can hold a value of this kind. The message says what it is."""


@dataclass(frozen=True)
class Shape:
    kind: Kind
    name: str = ""  # of the type of a number, a generator or an object, or of an array's dtype
    ones: tuple[bool, ...] = ()  # for each axis, whether its length is 1
    inner: int = -1  # the axis that lies together in memory
    parts: tuple["Kinds", ...] = ()
    keys: tuple[str, ...] = ()  # of a record, which is a dict with words for keys, or a named tuple


class Kinds(frozenset[Shape]):
    """Empty where the code never ran."""

    def __or__(self, other: Any) -> "Kinds":
        return Kinds(frozenset.__or__(self, other))

    @property
    def some(self) -> "Kinds":
        return Kinds(shape for shape in self if shape.kind != "none")

    @property
    def optional(self) -> bool:
        return len(self.some) < len(self)

    def are(self, *kinds: Kind) -> bool:
        return bool(self.some) and all(shape.kind in kinds for shape in self.some)

    def has(self, *kinds: Kind) -> bool:
        return any(shape.kind in kinds for shape in self)

    def of(self, *kinds: Kind) -> "Kinds":
        return Kinds(shape for shape in self if shape.kind in kinds)

    @property
    def names(self) -> set[str]:
        return {shape.name for shape in self.some}

    @property
    def ndim(self) -> int:
        return max((len(shape.ones) for shape in self), default=0)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Beside NumPy's, Python's numbers do not widen it."""
        samples = {"bool": False, "int": 0, "float": 0.0, "complex": 0j}
        each = [
            samples.get(s.name, s.name) if s.kind == "number" else s.name
            for s in self.of("number", "array")
        ]
        return np.result_type(*each) if each else np.dtype(object)

    @property
    def are_pythons(self) -> bool:
        return self.are("number") and self.names <= {*PYTHON_NUMBERS}

    @property
    def are_mixed(self) -> bool:
        """Whether arrays are among them that one compiled variable could not hold together."""
        numeric = self.of("number", "array")
        return self.has("array") and len({(s.name, len(s.ones)) for s in numeric}) > 1

    @property
    def keys(self) -> tuple[str, ...]:
        every = {shape.keys for shape in self.some}
        return every.pop() if len(every) == 1 else ()

    def part(self, index: int) -> "Kinds":
        return joined(shape.parts[index] for shape in self if len(shape.parts) > index)

    @property
    def items(self) -> "Kinds":
        """What a subscript or a loop may take out of it. For a dict, its values."""
        inside = (p for s in self for p in (s.parts[1:] if s.kind == "dict" else s.parts))
        return joined(inside) | Kinds(map(_without_axis, self.of("array")))

    @property
    def element(self) -> "Kinds":
        return (
            Kinds(Shape("number", _scalar_name(shape.name)) for shape in self.of("array")) or self
        )

    def as_array(self) -> "Kinds":
        """What `np.array` makes of lists and tuples."""
        if not self.has("list", "tuple") or not (inner := self.items.as_array()).some:
            return self
        return Kinds([Shape("array", inner.dtype.name, (False,) * (inner.ndim + 1), inner.ndim)])

    def text(self, keyed: Collection[tuple[str, ...]] = (), whole: bool = True) -> str:
        """As `support.spelling` reads it. Records with the `keyed` keys are dicts. Without `whole`,
        a mix of integers and floats is floats."""
        some, found = self.some, []
        if numbers := some.of("number"):
            names = {n for n in numbers.names if whole or np.dtype(n).kind == numbers.dtype.kind}
            found += sorted(names or numbers.names)
        found += sorted({f"{s.name}[{', '.join(':' * len(s.ones))}]" for s in some.of("array")})
        if rest := Kinds(some - some.of("number", "array")):
            if found:
                raise Unfit("at one time numbers and at another something else")
            found.append(rest._compound(keyed, whole))
        return " | ".join(found + ["None"] * self.optional) or "float"

    def _compound(self, keyed: Collection[tuple[str, ...]], whole: bool) -> str:
        def inside(kinds: Kinds, *more: Kind) -> str:
            allowed = ("number", "array", "text", "tuple", "record", "object", *more)
            if kinds and (kinds.optional or kinds.are_mixed or not kinds.are(*allowed)):
                raise Unfit(f"a {next(iter(self)).kind} of values of different or unusual kinds")
            return kinds.text(keyed, whole)

        sizes = {len(shape.parts) for shape in self}
        if self.are("text"):
            return "str"
        if self.are("list"):
            return f"list[{inside(self.items, 'list')}]"
        if self.are("tuple") and len(sizes) == 1 and (size := sizes.pop()):
            return f"tuple[{', '.join(inside(self.part(n)) for n in range(size))}]"
        if self.are("record") and self.keys and self.keys not in keyed:
            entries = (f"{key!r}: {inside(self.part(n))}" for n, key in enumerate(self.keys))
            return f"{{{', '.join(entries)}}}"
        if self.are("record", "dict"):
            words = Kinds([Shape("text")] * self.has("record"))
            return f"dict[{inside(self.of('dict').part(0) | words)}, {inside(self.items, 'list')}]"
        if self.are("object") and len(self.names) == 1:
            return f"instance[{self.names.pop()!r}]"
        names = sorted({shape.name or shape.kind for shape in self})
        raise Unfit(f"of type {' or '.join(names)}")


def joined(each: Iterable[Kinds]) -> Kinds:
    return Kinds(shape for kinds in each for shape in kinds)


def _scalar_name(dtype: str) -> str:
    return "bool_" if dtype == "bool" else dtype


def _without_axis(shape: Shape) -> Shape:
    if shape.ones[1:]:
        return Shape("array", shape.name, shape.ones[1:], shape.inner - 1)
    return Shape("number", _scalar_name(shape.name))


def describe(value: Any, is_own: Callable[[type], bool], depth: int = _DEPTH) -> Shape:
    def each(values: Iterable[Any]) -> Kinds:
        return Kinds(describe(item, is_own, depth - 1) for item in values)

    def some(values: Any) -> Kinds:
        return each([*values[:: 1 + len(values) // _SAMPLE], *values[:4], *values[-4:]])

    kind = type(value)
    if kind in (bool, int, float, complex):
        return Shape("number", kind.__name__)
    if (kind is np.ndarray or isinstance(value, np.generic)) and _is_plain(value.dtype):
        if not value.ndim:
            return Shape("number", _scalar_name(value.dtype.name))
        inner = min(range(value.ndim), key=lambda n: (value.shape[n] == 1, abs(value.strides[n])))
        return Shape("array", value.dtype.name, tuple(n == 1 for n in value.shape), inner)
    if value is None or kind is str:
        return Shape("none" if value is None else "text")
    if kind in (np.random.Generator, np.random.RandomState, random.Random):
        return Shape("stream", kind.__name__)
    if depth and kind in (list, range):
        return Shape("list", parts=(some(value),))
    if depth and isinstance(value, tuple) and len(value) <= _SAMPLE:
        fields = getattr(value, "_fields", ())
        return Shape("tuple", parts=tuple(each([item]) for item in value), keys=fields)
    if depth and kind is dict and 0 < len(value) <= _SAMPLE and {*map(type, value)} == {str}:
        return Shape("record", parts=tuple(each([v]) for v in value.values()), keys=(*value,))
    if depth and kind in (dict, collections.defaultdict):
        return Shape("dict", kind.__name__, parts=(some([*value]), some([*value.values()])))
    is_plain = is_own(kind) and not isinstance(value, enum.Enum | dict | list | np.ndarray)
    return Shape("object" if is_plain or kind in _NAMESPACES else "other", kind.__qualname__)


def _is_plain(dtype: np.dtype[Any]) -> bool:
    unusual = (np.float16, np.longdouble, np.clongdouble)
    return dtype.kind in "buifc" and dtype.isnative and dtype.type not in unusual
