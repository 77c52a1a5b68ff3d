"""The nodes of the IR. Control flow is structured, and variables keep the user's names.

Any node may fail a guard. The stretch is then rolled back, so none has an exception to raise.
"""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from synapshot.drafting.ir.types import CLASSES, Array, Number, Type


class Location(NamedTuple):
    file: str
    line: int


@dataclass(frozen=True)
class Const:
    value: Any
    type: Type
    spelling: str = field(default="", init=False)  # since 0.0 == -0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "spelling", repr(self.value))


@dataclass(eq=False)
class Written:
    """A number at one place in the source, which its user may edit tomorrow."""

    value: int | float
    is_built_in: bool = False  # whether the draft depends on its value


class Literal(Const):
    """A constant that the kernel is given as it is loaded, so that its code suits any other.

    Whatever asks for its `value` may decide something by it, and so builds it in.
    """

    written: Written

    def __init__(self, written: Written, type: Type) -> None:
        vars(self).update(written=written, type=type)

    @property
    def value(self) -> Any:
        self.written.is_built_in = True
        return CLASSES[str(self.type)](self.written.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Literal) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.written, self.type))


@dataclass(frozen=True)
class Var:
    name: str
    type: Type


@dataclass(frozen=True)
class Global:
    """A module, or a function that is reached from one. The kernel assumes what it is."""

    path: str  # from the draft's name for the module
    type: Type


@dataclass(frozen=True)
class Apply:
    """A row of `operations`. Its operands are worked out from left to right."""

    operation: str
    operands: tuple["Expr", ...]
    type: Type
    option: Any = None  # such as an attribute's name


@dataclass(frozen=True)
class Element:
    """In a `Map` or an `Update`: this array's element, broadcast to the position in hand."""

    array: Var
    type: Number


@dataclass(frozen=True)
class Choice:
    test: "Expr"
    yes: "Expr"
    no: "Expr"
    type: Type


@dataclass(frozen=True)
class Call:
    """If the function is a callback, this only binds its first parameter."""

    function: "Function"
    operands: tuple["Expr", ...]
    type: Type


@dataclass(frozen=True)
class Python:
    """Let Python do this. The source is a function's body, whose arguments are `_0`, `_1`..."""

    source: str
    operands: tuple["Expr", ...]
    type: Type
    at: Location
    writes: str = ""  # `arrays`, or those and the `first` operand
    waits: bool = False  # until the stretch is committed


Expr = Const | Var | Global | Apply | Element | Choice | Call | Python


@dataclass(frozen=True)
class Assign:
    name: str
    value: Expr
    at: Location
    is_conversion: bool = False  # where paths meet. It is dropped if nothing reads it.


@dataclass(frozen=True)
class Do:
    value: Expr
    at: Location


@dataclass(frozen=True)
class Map:
    """A new array, of the shape that those of its elements broadcast to."""

    name: str
    element: Expr
    type: Array
    at: Location


@dataclass(frozen=True)
class Update:
    """Writes each element of an array, as though all had been worked out before the first."""

    target: Var
    element: Expr
    at: Location


@dataclass(frozen=True)
class If:
    test: Expr
    body: "Block"
    otherwise: "Block"
    at: Location


@dataclass(frozen=True)
class Loop:
    """Over `range`, `indices` or the stretch's `turns`. Without a counter, until a `Break`."""

    counter: str | None
    over: Apply | None
    body: "Block"
    at: Location


@dataclass(frozen=True)
class Break:
    at: Location


@dataclass(frozen=True)
class Continue:
    at: Location


@dataclass(frozen=True)
class Return:
    value: Expr
    at: Location


@dataclass(frozen=True)
class Leave:
    """Python must take any turn that gets here."""

    reason: str
    at: Location
    hits: int = field(default=0, compare=False)  # while it was observed
    raises: bool = False


Statement = Assign | Do | Map | Update | If | Loop | Break | Continue | Return | Leave
Block = tuple[Statement, ...]


@dataclass(frozen=True)
class Function:
    name: str
    parameters: tuple[Var, ...]
    body: Block
    type: Type
    at: Location
    doc: str = ""
    label: str = ""  # by which `recur` names it
    is_callback: bool = False  # a library calls it, and its last parameter has the arguments

    def __hash__(self) -> int:
        return hash((self.name, self.parameters, self.at))


@dataclass(frozen=True)
class Kernel:
    """One loop, or a run of statements, with what it needs of the program round it."""

    function: Function
    over: str  # as `runtime.sources` has it, or nothing for statements
    variables: dict[str, str]  # of the function round it: each one's type, or `cell`
    kinds: dict[str, dict[str, str]]
    assumes: dict[str, str]


Node = Expr | Statement
N = TypeVar("N")
_NODES = (*Expr.__args__, *Statement.__args__)


def children(node: Node) -> Iterator[Any]:
    """In the order in which they run. A function that it calls is not among them."""
    for value in vars(node).values():
        for one in value if type(value) is tuple and not isinstance(node, Const) else (value,):
            if isinstance(one, _NODES):
                yield one


def walk(*nodes: Node) -> Iterator[Any]:
    for node in nodes:
        yield node
        yield from walk(*children(node))


def functions(function: Function) -> list[Function]:
    """Those that it reaches, each after those that it calls, and then itself."""
    called = [node.function for node in walk(*function.body) if isinstance(node, Call)]
    reached = [one for callee in dict.fromkeys(called) for one in functions(callee)]
    return list(dict.fromkeys([*reached, function]))


def everything(function: Function) -> Iterator[Any]:
    """Its nodes, and those of all that it calls."""
    for one in functions(function):
        yield from walk(*one.body)


def with_children(node: N, change: Callable[[Any], Any]) -> N:
    """A statement may be changed into a list of them."""
    changes = {}
    for name, value in vars(node).items():
        if isinstance(value, _NODES):
            changes[name] = change(value)
        elif name in ("operands", "body", "otherwise"):
            made = [change(one) for one in value]
            changes[name] = tuple(x for one in made for x in (one if type(one) is list else [one]))
    return dataclasses.replace(node, **changes) if changes else node  # type: ignore[type-var]


def with_callees(function: Function, change: Callable[[Function], Function]) -> Function:
    """Changes it, and all that it reaches."""
    done: dict[Function, Function] = {}

    def relinked(node: Any) -> Any:
        node = with_children(node, relinked)
        if isinstance(node, Call):
            return dataclasses.replace(node, function=done[node.function])
        return node

    for one in functions(function):
        done[one] = change(with_children(one, relinked))
    return done[function]


def with_blocks(node: N, change: Callable[[Block], Block]) -> N:
    """Changes the blocks of statements that it holds, if any."""
    blocks = {name: own for name, own in vars(node).items() if name in ("body", "otherwise")}
    changed = {name: change(block) for name, block in blocks.items()}
    return dataclasses.replace(node, **changed) if changed else node  # type: ignore[type-var]


def retyped(node: Expr, kind: Type) -> Any:
    if isinstance(node, Literal):
        return Literal(node.written, kind)
    return dataclasses.replace(node, type=kind)  # type: ignore[arg-type]


def is_constant(node: Any, *kinds: type) -> bool:
    """Whether it is a constant of one of these classes. A literal is not built in by this."""
    return type(node) is Const and type(node.value) in kinds


def operation_of(node: Any) -> str:
    """Nothing, for any other node than an `Apply`."""
    return node.operation if isinstance(node, Apply) else ""


def runs_once(loop: Loop) -> bool:
    """Whether it is only there to be jumped out of."""

    def repeats(node: Node) -> bool:
        inner = () if isinstance(node, Loop) else children(node)
        return isinstance(node, Continue) or any(map(repeats, inner))

    def ends(block: Block) -> bool:
        if block and isinstance(last := block[-1], If):
            return ends(last.body) and ends(last.otherwise)
        return bool(block) and isinstance(block[-1], Break | Return | Leave)

    return not loop.over and ends(loop.body) and not any(map(repeats, loop.body))
