"""What a kernel may do with an object: which attributes are plain, and which kind it is."""

import collections
import ctypes
import enum
import random
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import naming
from .core import layout

STREAMS = {
    np.random.Generator: layout.GENERATOR,
    np.random.RandomState: layout.RANDOM_STATE,
    random.Random: layout.PYTHON_RANDOM,
}
# What Python can be given in the middle of a stretch, since it runs none of the user's code.
DATA = (
    *(int, complex, bytes, range, slice, type(...), set, frozenset, np.dtype, np.generic),
    *(np.ndarray, np.matrix, collections.deque, *STREAMS),
)
_SAVED = (np.ndarray, np.matrix, collections.deque, int, complex, frozenset, *STREAMS)
_DATA_PACKAGES = ("scipy.sparse", "pandas")
_BY_IDENTITY = (type, types.ModuleType, np.ufunc, types.BuiltinFunctionType, types.MethodType)
_PLAIN_READERS = (object, types.SimpleNamespace, types.ModuleType, tuple, types.MethodType)
_PLAIN_READERS += (types.FunctionType, types.CellType, random.Random.__base__)  # type: ignore[assignment]
_SLOT = types.MemberDescriptorType
_FIELD = type(collections.namedtuple("Pair", "first").first)  # type: ignore[attr-defined]
_BUILT_IN = (
    "cell_contents",
    "__closure__",
    "__defaults__",
    "__kwdefaults__",
    "__self__",
    "__func__",
)
_FROZEN = ("__closure__", "__defaults__", "__kwdefaults__", "__self__", "__func__")
Kinds = Mapping[str, Mapping[str, str]]  # for a class, the names of its methods' functions


class Record:
    """As `core.layout` lays it out. It keeps alive what its address stands for."""

    def __init__(self, key: Any, tag: int, traits: int, uses: list[int], methods: Any = ()) -> None:
        self.key, self.methods = key, tuple(methods)
        words = [tag, id(self.methods), traits, *uses]
        self.words = (ctypes.c_int64 * len(words))(*words)
        self.address = ctypes.addressof(self.words)


def is_data(kind: type) -> bool:
    if kind.__module__.startswith(_DATA_PACKAGES):
        return not hasattr(kind, "__next__")
    return kind in DATA or (issubclass(kind, np.generic | np.dtype) and kind is not np.void)


def _member(kind: type, name: str) -> Any:
    return next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), naming.MISSING)


def _is_inherited(kind: type, name: str, *bases: Any) -> bool:
    return any(_member(kind, name) is _member(base, name) for base in bases or (object,))


def uses_of(kind: type, name: str) -> int:
    """An attribute is plain if reading it and assigning it run no code."""
    member = _member(kind, name)
    if name in _BUILT_IN and kind in _PLAIN_READERS:
        return layout.CAN_READ | layout.CAN_WRITE * (name not in _FROZEN)
    if hasattr(type(member), "__get__") and type(member) not in (_SLOT, _FIELD):
        return 0
    has_no_hook = _member(kind, "__getattr__") is naming.MISSING
    reads = _is_inherited(kind, "__getattribute__", *_PLAIN_READERS) and has_no_hook
    has_room = type(member) is _SLOT or (kind.__dictoffset__ != 0 and type(member) is not _FIELD)
    writes = _is_inherited(kind, "__setattr__", *_PLAIN_READERS) and has_room
    has_setter = hasattr(type(member), "__set__") and type(member) is not _SLOT
    return layout.CAN_READ * reads | layout.CAN_WRITE * (writes and not has_setter)


def _traits(thing: Any) -> int:
    kind = type(thing)
    has_plain_hash = _is_inherited(kind, "__hash__") or _is_inherited(kind, "__hash__", enum.Enum)
    by_identity = has_plain_hash and all(_is_inherited(kind, n) for n in ("__eq__", "__ne__"))
    is_true = all(_member(kind, name) is naming.MISSING for name in ("__bool__", "__len__"))
    return (
        layout.IS_DATA * is_data(kind)
        | layout.EQUAL_BY_IDENTITY * by_identity
        | layout.ALWAYS_TRUE * is_true
        | layout.CAN_BE_SAVED * (kind in _SAVED or issubclass(kind, np.number))
    )


def function_of(member: Any) -> Any:
    """Of a method, a static method, a class method or a property."""
    return member.fget if type(member) is property else getattr(member, "__func__", member)


def of_class(thing: Any, names: tuple[str, ...], kinds: Kinds, draft: Mapping[str, Any]) -> Record:
    """For a function, that is of all with its code."""
    kind = type(thing)
    if isinstance(thing, _BY_IDENTITY) or naming.is_hook(thing) or _is_dispatcher(thing):
        return Record(getattr(thing, "__code__", kind), layout.OBJECT, layout.IS_WRAPPER, [])
    if kind is types.FunctionType:
        return of_object(thing, names, kinds, draft)
    uses = [uses_of(kind, name) for name in names]
    if kind in STREAMS or is_data(kind):
        return Record(kind, STREAMS.get(kind, layout.OTHER), _traits(thing), uses)
    for tag, (name, members) in enumerate(kinds.items(), layout.FIRST_KIND):
        if name.partition("#")[0] == kind.__qualname__ and _has(kind, members, draft):
            found = {one: _member(kind, one) for one in members}
            plain = {one: own for one, own in found.items() if type(own) is not property}
            methods = [part for one, own in plain.items() for part in (one, function_of(own))]
            uses = [use * (one not in members) for one, use in zip(names, uses, strict=True)]
            return Record(kind, tag, _traits(thing), uses, methods)
    return Record(kind, layout.OBJECT, _traits(thing), uses)


def _has(kind: type, members: Mapping[str, str], draft: Mapping[str, Any]) -> bool:
    """A member's name begins with how it is bound, as in `property trusted:Cell.rate`."""
    if not _is_inherited(kind, "__getattribute__", *_PLAIN_READERS):
        return False
    for name, expected in members.items():
        member = _member(kind, name)
        binding = "" if isinstance(member, types.FunctionType) else f"{type(member).__name__} "
        if not expected.startswith(binding):
            return False
        if not naming.matches(function_of(member), expected.removeprefix(binding), draft):
            return False
    return True


def _is_dispatcher(thing: Any) -> bool:
    return type(thing) is type(np.sum)


def of_object(
    thing: Any, names: tuple[str, ...], kinds: Kinds, draft: Mapping[str, Any], fixed: Any = ()
) -> Record:
    """A function, a module or a class, which is known by what it is and not by its type.

    The kernel has built in what the `fixed` names stand for, so it must not assign them.
    """
    tags = enumerate(kinds, layout.FIRST_KIND)
    tag = next((n for n, name in tags if naming.matches(thing, name, draft)), layout.OBJECT)
    if isinstance(thing, type):
        members = [_member(thing, name) for name in names]
        is_plain = [isinstance(m, types.FunctionType) or not hasattr(m, "__get__") for m in members]
        uses = [layout.CAN_READ * one for one in is_plain]
    else:
        uses = [uses_of(type(thing), name) * (not naming.is_hook(thing)) for name in names]
    for number, name in enumerate(names):
        uses[number] &= layout.CAN_READ if name in fixed else uses[number]
    is_function = isinstance(thing, types.FunctionType) and not naming.is_hook(thing)
    return Record(thing.__code__ if is_function else thing, tag, _traits(thing), uses)
