"""What the harness needs to know of a library.

A module of this folder that defines `ADAPTER` is found by `registry`. It must not import its
library at the top, since that may be slow, or not installed.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Protocol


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
    attach: Callable[[Patch], None]
    lasting: bool  # stay attached, and do not count what a counted call does inside


@dataclass(frozen=True)
class Generators:
    """A library's random generators."""

    kinds: Mapping[type, str]
    shared: Mapping[str, object]  # the global ones, by name
    get_state: Callable[[Any], Any]
    set_state: Callable[[Any, Any], None]
    blank: Callable[[str, Any], object]  # from a kind and a state, one that accepts that state


@dataclass(frozen=True)
class Frames:
    """The names of the functions that mark each kind of work in a stack."""

    compiling: frozenset[str] = frozenset()
    loading: frozenset[str] = frozenset()  # reading a cache, or setting the compiler up
    moving: frozenset[str] = frozenset()
    casting: frozenset[str] = frozenset()
    executing: frozenset[str] = frozenset()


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
    frames: Frames = Frames()
    environment: Mapping[str, str] = field(default_factory=dict)  # unless the user has set them
    on_host: Callable[[Any], Any] = lambda value: None  # its array as NumPy's; otherwise None
    wait: Callable[[Sequence[Any]], None] = lambda results: None
    after_import: Callable[[], None] = lambda: None
    counters: Counters | None = None
    generators: Generators | None = None
    seed: Callable[[int], None] = lambda entropy: None  # fix what the program leaves unseeded
    advice: Advice = Advice()
    openers: tuple[Opener, ...] = ()
    # The contents of a file in its format: an array, text, or a dict of those. Otherwise None.
    read: Callable[[bytes], object] = lambda data: None
    # A different number of threads, or way to share work among them, for each repeat of a port.
    schedule: Callable[[int], AbstractContextManager[object]] = lambda repeat: nullcontext()


def names(text: str) -> frozenset[str]:
    return frozenset(text.split())


def package_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]
