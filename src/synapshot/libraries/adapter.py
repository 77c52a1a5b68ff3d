"""What the harness needs to know of a library.

A module of this folder that defines `ADAPTER` is found by `registry`. It must not import its
library at the top, since that may be slow, or not installed.
"""

import inspect
import numbers
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Protocol

COMPILED = "<compiled>"  # the file of a frame that stands for a kernel


@dataclass
class Counts:
    launches: int = 0
    to_device_bytes: int = 0
    to_host_bytes: int = 0
    retraces: int = 0

    @property
    def moved(self) -> int:
        return self.to_device_bytes + self.to_host_bytes


class Patch(Protocol):
    def __call__(self, owner: object, name: str, count: Callable[..., None]) -> None:
        """After each call of `owner.name`, `count` gets the counts, result and arguments."""


@dataclass(frozen=True)
class Counters:
    attach: Callable[[Patch], Callable[[], object] | None]  # may return what undoes the rest
    lasting: bool  # stay attached, and do not count what a counted call does inside
    slow: bool = False  # a run that they count is no measure of the program's time


Named = Callable[..., tuple[str, object]]  # from a compiler's arguments: a name, and an identity


class Compilers(Protocol):
    """Only one stage of a compilation is `counted` as one."""

    def time(self, owner: object, name: str, named: Named, counted: bool = True) -> None:
        """Each call of `owner.name` compiles."""

    def add(self, key: str, seconds: float, counted: bool) -> None:
        """A stage has just ended."""

    def ran(self, key: str, seconds: float, first: bool) -> None:
        """A function that is compiled within its first run has just returned."""


@dataclass(frozen=True)
class Generators:
    """A library's random generators."""

    kinds: Mapping[type, str]
    shared: Mapping[str, object]  # the global ones, by name
    get_state: Callable[[Any], Any]
    set_state: Callable[[Any, Any], None]
    blank: Callable[[str, Any], object]  # from a kind and a state, one that accepts that state
    reseed: Callable[[Any, int], object]
    # The addresses and sizes of the memory that holds a state, if that is known.
    memory: Callable[[Any], list[tuple[int, int]]] = lambda generator: []
    when_asked: bool = False  # whether seeding it rewinds the draws of code that is compiled


@dataclass(frozen=True)
class Codec:
    """A kind of value that is stored as a few named parts, and made again by fixed code.

    A part whose name starts with `_` helps to make it again, and is not compared.
    """

    matches: Callable[[Any], bool]
    apart: Callable[[Any], dict[str, Any]]
    together: Callable[..., Any]
    unchecked: str = ""  # what is lost of it
    seed: str = ""  # the part that seeds random draws


@dataclass(frozen=True)
class Tensors:
    """A library's arrays, as trusted code uses them."""

    traits: Callable[[Any], dict[str, Any]]  # what a tensor has beside its values, as parts
    rebuild: Callable[..., Any]  # from a NumPy array and those traits
    takes_gradient: Callable[[Any], bool] = lambda tensor: False
    # Of one weighted sum of an output, by each input. None if it does not depend on them.
    gradients: Callable[[Any, list[Any]], list[Any] | None] = lambda output, inputs: None


@dataclass(frozen=True)
class Modes:
    """Settings of a library that change what a call gives."""

    current: Callable[[], dict[str, Any]]  # as JSON, and only those that are not its defaults
    entered: Callable[..., AbstractContextManager[object]]  # takes them as keywords


@dataclass(frozen=True)
class Frames:
    """The names of the functions that mark each kind of work in a stack."""

    compiling: frozenset[str] = frozenset()
    loading: frozenset[str] = frozenset()  # reading a cache, or setting the compiler up
    moving: frozenset[str] = frozenset()
    casting: frozenset[str] = frozenset()
    waiting: frozenset[str] = frozenset()  # for work that an earlier call launched


Salt = Callable[[int], int]
Reroute = Callable[[Any, str], Any]  # from a path and `r`, `w` or `r+`, the path to use


@dataclass(frozen=True)
class Opener:
    """A function that opens a file in compiled code, past Python's own functions."""

    name: str
    call: Callable[..., Any]  # takes the original, a `Reroute`, and the arguments


@dataclass(frozen=True)
class Advice:
    """What to tell the author of a port that uses the library."""

    draws: bytes = b""  # a pattern for source that uses a generator of the library's own
    stream: str = ""
    unchanged: str = ""  # when the port leaves an argument as it was
    precision: Callable[[], str] = lambda: ""  # when its results are float32


@dataclass(frozen=True)
class Adapter:
    module: str  # most of an adapter is idle until the program has imported this
    optional: tuple[str, ...] = ()  # packages whose absence skips a port, and does not fail it
    device: bool = False  # whether time in its Python layers is dispatch, not computing
    compiled: bool = False  # whether its time is in compiled code, which a port would not beat
    aliases: tuple[str, ...] = ()  # other top-level packages that hold its code
    frames: Frames = Frames()
    environment: Mapping[str, str] = field(default_factory=dict)  # unless the user has set them
    on_host: Callable[[Any], Any] = lambda value: None  # its array as NumPy's; otherwise None
    profiling: Mapping[str, str] = field(default_factory=dict)  # the same, while stacks are sampled
    when_sampled: Callable[[Any], None] = lambda module: None  # as soon as it is imported
    wait: Callable[[], None] | None = None  # until all that has been launched is done
    in_use: Callable[[], bool] = lambda: True  # once it is imported
    gpu: Callable[[], str | None] = lambda: None  # the one that it is using, by name
    # By the module that must be imported first, which each function is given.
    compilers: Mapping[str, Callable[[Compilers, Any], None]] = field(default_factory=dict)
    on_import: Callable[[Any], None] | None = None  # before the program can use it
    after_import: Callable[[], None] = lambda: None  # of a port
    counters: Counters | None = None
    generators: Callable[[], Generators] | None = None  # once it is imported
    codecs: Mapping[str, Codec] = field(default_factory=dict)
    tensors: Tensors | None = None
    modes: Modes | None = None
    computing: str = ""  # a pattern for its modules whose functions a snapshot may name
    transient: frozenset[str] = frozenset()  # attributes of its objects that are only caches
    live: bool = False  # whether its objects stand for something outside the program
    # Around a copy of a call, so that it does not share the library's global objects.
    isolated: Callable[[], AbstractContextManager[object]] | None = None
    # As soon as it is imported. It is given the module, and a test for a run that nobody watches.
    unattended: Callable[[Any, Callable[[], bool]], None] | None = None
    # By module: what makes it `plots.tell` of its figures, as soon as that is imported.
    plotting: Mapping[str, Callable[[Any], None]] = field(default_factory=dict)
    seed: Callable[[int], None] = lambda entropy: None  # fix what the program leaves unseeded
    # While it lasts, an integer that the code seeds a generator with goes through the function.
    salted: Callable[[Salt], AbstractContextManager[object]] = lambda salt: nullcontext()
    agree: Callable[[float], float] = lambda number: number  # the largest among all the ranks
    advice: Advice = Advice()
    openers: tuple[Opener, ...] = ()
    # The contents of a file in its format: an array, text, or a dict of those. Otherwise None.
    read: Callable[[bytes], object] = lambda data: None
    # A different number of threads, or way to share work among them, for each repeat of a port.
    schedule: Callable[[int], AbstractContextManager[object]] = lambda repeat: nullcontext()


def names(text: str) -> frozenset[str]:
    return frozenset(text.split())


def fields_of(value: object) -> tuple[int, int]:
    """The address and size of what an object written in C holds."""
    return id(value) + object.__basicsize__, type(value).__basicsize__ - object.__basicsize__


def of_type(*names: str) -> Callable[[Any], bool]:
    """A test for these exact types, each given as its package and its own name."""
    return lambda value: f"{package_of(value)}.{type(value).__name__}" in names


def package_of(value: object) -> str:
    return str(type(value).__module__).partition(".")[0]


def identity(function: Any) -> tuple[str, str]:
    """A function's name, and its place, which tells it from its namesakes."""
    function = inspect.unwrap(getattr(function, "func", function))
    code = getattr(function, "__code__", function)
    if not isinstance(code, types.CodeType):
        return type(function).__qualname__, ""
    return code.co_qualname, f"{code.co_filename}:{code.co_firstlineno}"


@contextmanager
def seeded_through(salt: Salt, owner: object, name: str, position: int = 0) -> Iterator[None]:
    """`owner.name` is a function or a class, which takes a seed at that position."""
    original = getattr(owner, name)

    def salted(*args: Any, **kwargs: Any) -> Any:
        def own(seed: Any) -> Any:
            return salt(int(seed)) if isinstance(seed, numbers.Integral) else seed

        given = (own(value) if index == position else value for index, value in enumerate(args))
        return original(*given, **{k: own(v) if k == "seed" else v for k, v in kwargs.items()})

    def subclass(meta: type, title: str, bases: tuple[type, ...], members: Any) -> type:
        if not bases:  # the stand-in itself
            return type.__new__(meta, title, bases, members)
        return type(title, tuple(original if type(b) is meta else b for b in bases), members)

    methods = {
        "__new__": subclass,
        "__getattr__": lambda _, attribute: getattr(original, attribute),
        "__call__": staticmethod(salted),
        "__instancecheck__": lambda _, thing: isinstance(thing, original),
    }
    is_class = isinstance(original, type)
    setattr(owner, name, type("Salted", (type,), methods)(name, (), {}) if is_class else salted)
    try:
        yield
    finally:
        setattr(owner, name, original)
