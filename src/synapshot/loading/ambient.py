"""The state that a unit reaches without being passed it: globals, and attributes of its code."""

import contextlib
import dis
import enum
import functools
import inspect
import sys
import types
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from synapshot.libraries import streams
from synapshot.loading import loops
from synapshot.loading.loader import Loader
from synapshot.project.names import Names, unbound

MISSING = object()
_DEFAULTS = ("__defaults__", "__kwdefaults__")


@dataclass(frozen=True)
class Variable:
    root: str  # `global:OWNER:NAME`
    owner: Any
    name: str

    def get(self) -> Any:
        if self.name in _DEFAULTS:
            return getattr(self.owner, self.name)
        return vars(self.owner).get(self.name, MISSING)

    def set(self, value: Any) -> None:
        if value is not MISSING:
            setattr(self.owner, self.name, value)
        elif self.get() is not MISSING:
            delattr(self.owner, self.name)


def variable(root: str, names: Names) -> Variable:
    owner, _, name = root.removeprefix("global:").rpartition(":")
    found = names.find_own(owner)
    return Variable(root, inspect.unwrap(found) if name in _DEFAULTS else found, name)


@dataclass(frozen=True)
class Reach:
    variables: list[Variable]
    constants: list[tuple[Mapping[str, Any], str, Any]]  # the other names that were looked up
    sizes: list[tuple[Mapping[str, Any], int]]  # of the scopes that were searched

    def still_holds(self) -> bool:
        return all(len(scope) == size for scope, size in self.sizes) and all(
            scope.get(name, MISSING) is value for scope, name, value in self.constants
        )


def reached_by(starts: Iterable[Any], loader: Loader) -> Reach:
    """Follow the names in the bytecode of these functions and classes through the project.

    Constants that importing sets are left out. They are part of the code, so that a later edit
    to one fails the snapshots.
    """
    search = _Search(loader)
    for start in starts:
        search.visit(start)
        search.enter_waiting()
    known = -1
    while known != search.size():
        known = search.size()
        for owner_name, owner in list(search.owners.items()):
            for name, member in list(vars(owner).items()):
                # A library may read those of a function, as `solve_ivp` reads `terminal`.
                is_used = name in search.attributes or inspect.isfunction(owner)
                if is_used and not name.startswith("__"):
                    search.member(owner_name, owner, name, stored=name in search.stored)
                elif (
                    isinstance(owner, type)
                    and name.startswith("__")
                    and (name not in ("__init__", "__post_init__") or owner in search.constructed)
                ):
                    search.visit(unbound(member) if inspect.isroutine(member) else None)
        search.enter_waiting()
    return Reach(
        [search.found[root] for root in sorted(search.found)],
        [entry for root, entry in search.looked_up.items() if root not in search.found],
        [(vars(owner), len(vars(owner))) for owner in search.owners.values()],
    )


class _Search:
    def __init__(self, loader: Loader) -> None:
        self.loader, self.names = loader, loader.names
        self.found: dict[str, Variable] = {}
        self.looked_up: dict[str, tuple[Mapping[str, Any], str, Any]] = {}
        self.owners: dict[str, Any] = {}
        self.attributes: set[str] = set()
        self.stored: set[str] = set()
        self.constructed: set[type] = set()
        self.seen: dict[int, Any] = {}
        self.waiting: list[Any] = []  # seen, and not yet entered
        self.passed: set[str] = set()  # the variables that a loop takes and gives back

    def size(self) -> int:
        return len(self.attributes) + len(self.seen)

    def visit(self, thing: Any) -> None:
        if id(thing) not in self.seen:
            self.seen[id(thing)] = thing
            self.waiting.append(thing)

    def enter_waiting(self) -> None:
        """Without recursion, since this runs on top of the program's own stack."""
        while self.waiting:
            self.enter(self.waiting.pop())

    def enter(self, thing: Any) -> None:
        if inspect.ismodule(thing):
            if name := self.names.module_name(thing.__name__):
                self.owners[name] = thing
        elif isinstance(thing, type):
            for base in () if issubclass(thing, enum.Enum) else thing.__mro__:
                if name := self.names.name_of(base):
                    self.owners[name] = base
        elif isinstance(thing, types.FunctionType):
            self.function(thing)
        else:
            self.visit(type(thing))
        if callable(thing) and not isinstance(thing, type):
            self.visit(inspect.getattr_static(thing, "__wrapped__", None))

    def function(self, function: types.FunctionType) -> None:
        module = self.names.module_name(function.__globals__.get("__name__"))
        if module is None:
            return
        if live := loops.of(function):
            self.passed |= {f"{module}:{n}" for n in live.loop.arguments + live.loop.results}
        else:
            self.attributes_of(function)
        name = f"{module}:{function.__code__.co_qualname}"
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        has_stream = any(type(one) in streams.KINDS for one in defaults)
        if name in self.loader.computed_defaults or (has_stream and self.names.name_of(function)):
            for part in _DEFAULTS:
                self.add(name, function, part)
        for operation, name in _uses(function.__code__):
            if operation.endswith("_GLOBAL"):
                self.member(module, self.names.find(module), name, operation != "LOAD_GLOBAL")
            elif operation == "IMPORT_NAME":
                self.imported(name, function.__globals__.get("__package__") or "")
            else:
                self.attributes.add(name)
                self.stored |= {name} if operation == "STORE_ATTR" else set()
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                self.visit(cell.cell_contents if inspect.isfunction(cell.cell_contents) else None)

    def imported(self, name: str, package: str) -> None:
        """All that a function's own `import` may mean, from the top or from within its package."""
        parents = package.split(".")
        for start in [parents[:count] for count in range(len(parents) + 1)]:
            for dotted in (name, name.partition(".")[0]):
                self.visit(sys.modules.get(".".join(filter(None, [*start, dotted]))))

    def attributes_of(self, function: types.FunctionType) -> None:
        """Those of a decorator's wrapper are left to the decorator, which may hold them too."""
        if not (name := self.names.name_of(function)):
            return
        named = self.names.find(name)
        is_hooked = getattr(named, "__wrapped__", None) is function
        if not hasattr(function, "__wrapped__") and (
            named is function or (is_hooked and self.loader.hooking.bare.get(name) is function)
        ):
            self.owners[name] = named

    def member(self, owner_name: str, owner: Any, name: str, stored: bool) -> None:
        value = unbound(entry := vars(owner).get(name, MISSING))
        self.looked_up[f"global:{owner_name}:{name}"] = vars(owner), name, entry
        self.visit(value)
        if isinstance(value, type):
            self.constructed.update(value.__mro__)
        if f"{owner_name}:{name}" in self.passed or self.is_code(owner_name, owner, name, stored):
            return
        is_inner = name.startswith("_") or callable(value)
        if is_inner and self.is_installed(owner_name) and not _is_data(value):
            return  # a package's counters, caches and the code that it writes on first use
        initial = self.loader.initial.get(owner_name, {}).get(name, MISSING)
        constant = _same_constant(value, initial) or (
            value is initial and self.is_installed(owner_name) and not _is_data(value)
        )
        if stored or not (value is MISSING or constant):
            self.add(owner_name, owner, name)

    def is_code(self, owner_name: str, owner: Any, name: str, stored: bool) -> bool:
        """Whether a replay finds it by loading the file. It runs none of a script's program."""
        value, (module, _, qualname) = vars(owner).get(name, MISSING), owner_name.partition(":")
        if in_script := module == self.names.script:
            dotted = f"{owner.__name__}.{name}" if qualname else name
            if dotted in self.loader.rebound and not isinstance(value, property):
                return False
        if inspect.ismodule(value):
            return name not in ("rng", "xp")
        if qualname and hasattr(type(value), "__get__"):
            return True
        if in_script and not qualname and not stored and inspect.isfunction(value):
            return True
        return callable(value) and getattr(value, "__name__", None) == name

    def is_installed(self, owner_name: str) -> bool:
        source = self.loader.sources.get(owner_name.partition(":")[0])
        return source is not None and self.names.project.package_of(source[0]) is not None

    def add(self, owner_name: str, owner: Any, name: str) -> None:
        root = f"global:{owner_name}:{name}"
        self.found[root] = Variable(root, owner, name)


@functools.cache
def _uses(code: types.CodeType) -> list[tuple[str, str]]:
    found = [
        (step.opname, step.argval)
        for step in dis.get_instructions(code)
        if step.opname.endswith(("_GLOBAL", "_ATTR", "LOAD_METHOD", "IMPORT_NAME", "IMPORT_FROM"))
    ]
    nested = (inner for inner in code.co_consts if isinstance(inner, types.CodeType))
    return found + [use for inner in nested for use in _uses(inner)]


def _is_data(value: Any) -> bool:
    """Of a package's globals, only these are stored. The rest are its registries and machinery."""
    if type(value) in (dict, list):
        parts = value.values() if isinstance(value, dict) else value
        return all(isinstance(part, int | float | str | np.ndarray | None) for part in parts)
    return isinstance(value, np.ndarray) or type(value) in streams.KINDS


def _same_constant(value: Any, initial: Any) -> bool:
    if type(value) is not type(initial):
        return False
    if isinstance(value, tuple):
        return len(value) == len(initial) and all(map(_same_constant, value, initial))
    if isinstance(value, bool | int | float | complex | str | bytes | np.number | None):
        return value is initial or bool(value == initial)
    if isinstance(value, np.ndarray):
        return value is initial and not value.flags.writeable
    frozen = getattr(getattr(type(value), "__dataclass_params__", None), "frozen", False)
    if frozen and value is initial:
        return all(_same_constant(part, part) for part in getattr(value, "__dict__", {}).values())
    code = inspect.isroutine(value) or isinstance(value, type | np.ufunc | slice | range)
    return value is initial and code and not inspect.ismethod(value)
