"""What an object holds, read past its own code, and what kind of thing it is."""

import functools
import inspect
import types
from collections.abc import Iterator
from typing import Any

from synapshot.libraries import registry, streams
from synapshot.project.names import Names
from synapshot.snapshots import installed, known

_IMMUTABLE = 1 << 8  # a flag that only types written in C have


def attributes(thing: Any) -> Iterator[tuple[str, Any]]:
    """An object's own attributes, from its `__dict__` and its slots."""
    if type(thing).__dictoffset__:
        yield from object.__getattribute__(thing, "__dict__").items()
    for base in type(thing).__mro__:
        if "__slots__" in vars(base):
            for name, slot in vars(base).items():
                if isinstance(slot, types.MemberDescriptorType):
                    try:
                        yield name, slot.__get__(thing)
                    except AttributeError:
                        continue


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
