"""What the functions of one kernel share: the modules that they name, and what they assume."""

import builtins
import keyword
import re
import sys
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.types import FLOAT, INT, Number, Object, Type, is_held, number
from synapshot.drafting.observe.observer import Observer
from synapshot.drafting.runtime import naming

_SHORT = {"numpy": "np"}
_ANY_INTEGER, _ANY_REAL = number("int", "np.int64"), number("int", "float", "np.float64")


class Unsupported(Exception):
    """It cannot be built in the way that is being tried. The message says what it is."""


class Modules:
    """The names that a draft's file has for modules."""

    def __init__(self, is_own: Callable[[str], bool], is_free: Callable[[str, str], bool]) -> None:
        """`is_free` says whether a name can stand for the module that has the second name."""
        self.is_own, self.is_free = is_own, is_free
        self.aliases: dict[str, str] = {}  # by the module's name
        self.objects: dict[str, Any] = {}  # by alias
        self.runtime = ""  # its alias

    def alias(self, name: str, module: Any, wanted: str = "") -> str:
        if name not in self.aliases:
            stem = re.sub(r"\W", "_", name.rpartition(".")[2]).strip("_")
            own = f"trusted_{stem}" if "trusted" in self.objects else "trusted"
            alias = wanted or (own if self.is_own(name) else _SHORT.get(name, stem))
            while alias in self.objects or not self.is_free(alias, name) or _is_pythons(alias):
                alias += "_"
            self.aliases[name], self.objects[alias] = alias, module
        return self.aliases[name]

    def of(self, module: types.ModuleType) -> str:
        return self.alias(module.__name__, module)

    def of_function(self, function: Any) -> str:
        """The module whose globals it has."""
        name = function.__globals__.get("__name__", "")
        if name in self.aliases:
            return self.aliases[name]
        if name not in sys.modules:
            raise Unsupported(f"`{function.__name__}`, whose module cannot be imported")
        return self.of(sys.modules[name])


def _is_pythons(name: str) -> bool:
    return keyword.iskeyword(name) or hasattr(builtins, name)


@dataclass
class Program:
    observer: Observer
    modules: Modules
    # The kinds of number that are stored in each attribute, or in the items of each container.
    stored: dict[str, Number] = field(default_factory=dict)
    widths: Mapping[str, Number] = field(default_factory=dict)  # see `widening`
    parameters: dict[str, None] = field(default_factory=dict)  # the places that those could be
    lenient: frozenset[str] = frozenset()  # see `widening`
    loads: dict[str, None] = field(default_factory=dict)  # the places that those could be
    kinds: dict[str, dict[str, str]] = field(default_factory=dict)
    assumes: dict[str, str] = field(default_factory=dict)
    classes: dict[type, str] = field(default_factory=dict)
    helpers: dict[Any, ir.Function] = field(default_factory=dict)
    recursions: dict[Any, Any] = field(default_factory=dict)  # of the helpers being built, by trace
    open_recipes: set[Any] = field(default_factory=set)  # the keys of those being built
    labels: int = 0  # of recursive helpers, so far
    may_lose_a_turn: bool = False  # to a first value of another type than the rest
    foreseen: list[ir.Leave] = field(default_factory=list)  # guards that were seen to fail

    def is_users(self, thing: Any) -> bool:
        thing = naming.unhooked(thing)
        if isinstance(thing, types.FunctionType):
            return self.observer.owns(thing.__code__.co_filename)
        if isinstance(thing, types.ModuleType):
            return self.modules.is_own(thing.__name__)
        return isinstance(thing, type) and self.modules.is_own(thing.__module__)

    def name_of(self, function: Any) -> str:
        """Of a function of the user's."""
        function = naming.unhooked(function)
        return f"{self.modules.of_function(function)}:{naming.name_within(function)}"

    def named(self, path: str) -> ir.Global:
        """Something of a library's, whatever the user calls it."""
        package, _, rest = path.partition(".")
        alias = self.modules.of(naming.resolved(package))
        return ir.Global(f"{alias}.{rest}", Object((naming.resolved(path),)))

    def kind_of(self, name: str) -> str:
        self.kinds.setdefault(name, {})
        return name

    def kind_of_class(self, kind: type) -> str:
        if kind not in self.classes:
            namesakes = sum(other.__qualname__ == kind.__qualname__ for other in self.classes)
            self.classes[kind] = kind.__qualname__ + f"#{namesakes + 1}" * bool(namesakes)
        return self.kind_of(self.classes[kind])

    def note_store(self, place: str, kind: Type) -> None:
        if isinstance(kind, Number):
            joined = Number(kind.kinds | self.stored.get(place, kind).kinds)
            self.stored[place] = joined if is_held(joined) else self.stored[place]

    def as_loaded(self, place: str, kind: Type) -> Type:
        return self.leniently(place, self.as_stored(place, kind))

    def leniently(self, place: str, kind: Type) -> Type:
        if not isinstance(kind, Number):
            return kind
        wider = _ANY_INTEGER if kind.is_whole else _ANY_REAL
        if kind.kinds < wider.kinds:
            self.loads[place] = None
            return wider if place in self.lenient else kind
        return kind

    def as_stored(self, place: str, kind: Type) -> Type:
        """A load may find what the kernel has stored, also in a branch that was not seen."""
        if isinstance(kind, Number) and place in self.stored:
            joined = Number(kind.kinds | self.stored[place].kinds)
            return joined if is_held(joined) else kind
        if not place.endswith("[]") and kind in (INT, FLOAT):
            self.parameters[place] = None
            return self.widths.get(place, kind)
        return kind
