"""What an object holds, read past its own code, and what kind of thing it is."""

import contextlib
import functools
import inspect
import types
from typing import Any, NamedTuple

from synapshot.libraries import registry, streams
from synapshot.project.names import Names
from synapshot.snapshots import installed, known

Slots = list[tuple[str, types.MemberDescriptorType]]
_IMMUTABLE = 1 << 8  # a flag that only types written in C have


class Kind(NamedTuple):
    """What all the objects of a class have in common."""

    base: str | None  # None if they cannot be stored
    name: str | None  # if it is the project's
    library: str | None  # if it is a library's
    lazy: set[str]
    dropped: set[str]
    slots: Slots


def survey(kind: type, names: Names) -> Kind:
    base, name = base_of(kind, names), names.name_of(kind)
    is_library = base is not None and not name and kind is not known.CONTAINERS.get(base)
    library = installed.class_name(kind) if is_library else None
    return Kind(base, name, library, *caches(kind, names), slots_of(kind))


def slots_of(kind: type) -> Slots:
    members = (m for base in kind.__mro__ if "__slots__" in vars(base) for m in vars(base).items())
    return [(name, slot) for name, slot in members if isinstance(slot, types.MemberDescriptorType)]


def attributes(thing: Any, slots: Slots | None = None) -> dict[str, Any]:
    """An object's own, from its `__dict__` and its slots."""
    found = dict(object.__getattribute__(thing, "__dict__")) if type(thing).__dictoffset__ else {}
    for name, slot in slots_of(type(thing)) if slots is None else slots:
        with contextlib.suppress(AttributeError):
            found[name] = slot.__get__(thing)
    return found


def caches(kind: type, names: Names) -> tuple[set[str], set[str]]:
    """Attributes that the project's own cached properties set, and a library's own caches."""
    own, theirs = set[str](), set[str]()
    for base in kind.__mro__[:-1]:
        package = str(base.__module__).partition(".")[0]
        cached = {n for n, v in vars(base).items() if type(v) is functools.cached_property}
        is_own = names.module_name(base.__module__) and package not in names.project.packages
        (own if is_own else theirs).update(cached)
    for adapter in registry.of_package(
        str(_library_base(kind, names).__module__).partition(".")[0]
    ):
        theirs |= adapter.transient
    return own, theirs


def _library_base(kind: type, names: Names) -> type:
    packages = names.project.packages
    return next(
        base
        for base in kind.__mro__
        if not names.module_name(base.__module__) or base.__module__.partition(".")[0] in packages
    )


def base_of(kind: type, names: Names) -> str | None:
    """How to rebuild an instance: as which container, or as a bare object."""
    for name, base in (known.CONTAINERS | known.NAMESPACES).items():
        if kind is base:
            return name
    own = names.module_name(kind.__module__)
    if not (names.name_of(kind) if own else installed.class_name(kind)):
        return None
    for name, base in known.CONTAINERS.items():
        if issubclass(kind, base):
            return name
    # A base that is written in C has state which attributes do not show.
    makers = (vars(base).get("__new__") for base in kind.__mro__[:-1])
    immutable = kind.__flags__ & _IMMUTABLE
    return None if immutable or any(map(inspect.isbuiltin, makers)) else "object"


def is_method(value: Any) -> bool:
    """One that its object gives again by name."""
    if not isinstance(value, types.MethodType | types.BuiltinMethodType) and (
        type(value).__name__ != "cython_function_or_method"
    ):
        return False
    if type(owner := getattr(value, "__self__", None)) in streams.KINDS:
        return True
    if not isinstance(value, types.MethodType):
        return False
    holder = owner if isinstance(owner, type) else type(owner)
    found = inspect.getattr_static(holder, getattr(value.__func__, "__name__", ""), None)
    found = getattr(found, "__func__", found)
    return found is value.__func__ and isinstance(found, types.FunctionType)


def described(value: Any) -> str:
    if isinstance(value, types.FunctionType | types.BuiltinFunctionType | type):
        name = f"{value.__module__ or 'builtins'}.{value.__qualname__}".removeprefix("builtins.")
        return f"the {'class' if isinstance(value, type) else 'function'} {name}"
    if isinstance(value, types.ModuleType):
        return f"the module {value.__name__}"
    return f"of type {type(value).__module__}.{type(value).__qualname__}".replace("builtins.", "")
