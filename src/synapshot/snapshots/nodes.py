"""The kinds of value that a snapshot holds. Scalars stand for themselves; all else is a node."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Ref(NamedTuple):
    """A node, by its place in the table."""

    index: int  # type: ignore[assignment]


Scalar = bool | int | float | complex | str | bytes | np.generic | None
Value = Scalar | Ref


@dataclass(kw_only=True)
class Node:
    """Never changed once made. Frozen ones would take three times as long to make."""

    items: tuple[Value, ...] = ()
    keys: tuple[Value, ...] | None = None  # one for each item, in a mapping
    fields: Mapping[str, Value] = field(default_factory=dict)

    @property
    def values(self) -> list[Value]:
        return [*self.items, *(self.keys or ()), *self.fields.values()]


@dataclass(frozen=True)
class Layout:
    """Where an array lies in a block of memory. Arrays that overlap share a block."""

    block: int
    block_bytes: int
    offset: int
    strides: tuple[int, ...]


@dataclass(frozen=True)
class Window:
    """How a view that repeats elements lies on the stretch of memory that is stored for it."""

    shape: tuple[int, ...]
    steps: tuple[int, ...]  # in elements
    start: int


@dataclass
class Array(Node):
    """A tensor's fields are its traits."""

    array: int  # its place among the table's arrays
    view: str | None  # `matrix` or `recarray`
    writeable: bool
    layout: Layout | None = None
    foreign: str | None = None  # its true type, if that is another library's
    inherited: bool = False  # after a call: whether its memory was among the inputs
    window: Window | None = None


@dataclass
class ObjectArray(Node):
    shape: tuple[int, ...]


@dataclass
class Masked(Node):
    pass


@dataclass
class Sparse(Node):
    name: str
    shape: tuple[int, ...]


@dataclass
class Generator(Node):
    name: str
    state: Any  # JSON, as the generator's library lays it out


@dataclass
class Library(Node):
    """An object from the fixed list in `known`, or a library's function that only computes."""

    name: str


@dataclass
class Code(Node):
    """A module, class or function of the project."""

    name: str


@dataclass
class Member(Node):
    """A member of one of the project's enums."""

    name: str
    member: str


@dataclass
class Method(Node):
    name: str


@dataclass
class Instance(Node):
    """A container, a namespace or a bare object."""

    base: str
    name: str | None = None  # its class, if that is the project's
    maxlen: int | None = None
    library: str | None = None  # its class, if that is an installed library's
    lazy: tuple[str, ...] = ()  # the fields that cached properties have set
    packed: bool = False  # a list of numbers, whose fields are arrays of their values and types


@dataclass
class Closure(Node):
    """A lambda or inner function of the project. Its fields are its cells and its defaults."""

    name: str  # `module:qualname` of what holds it
    number: int
    digest: str

    @property
    def title(self) -> str:
        return f"inner function {self.number} of {self.name}"


@dataclass
class Cell(Node):
    """A variable that closures have captured. It has one item, or none."""


@dataclass
class Opaque(Node):
    """A value that cannot be stored."""

    name: str  # what it is, in words
    place: str


@dataclass
class Parts(Node):
    """A value that its items or fields describe wholly, such as a range."""

    base: str


TYPES: dict[type[Node], str] = {
    Array: "array",
    ObjectArray: "object array",
    Masked: "masked array",
    Sparse: "sparse",
    Generator: "generator",
    Library: "library",
    Code: "code",
    Member: "enum",
    Method: "method",
    Closure: "closure",
    Cell: "cell",
    Opaque: "opaque",
}


def type_of(node: Node) -> str:
    return node.base if isinstance(node, Instance | Parts) else TYPES[type(node)]


def code_name(node: Node) -> str | None:
    """The project's code that a node needs."""
    if isinstance(node, Closure):
        return node.name.partition(":")[0]
    return node.name if isinstance(node, Code | Member | Instance) else None
