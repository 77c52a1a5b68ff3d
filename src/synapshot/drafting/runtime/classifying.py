"""What a kernel may do with an object: which attributes are plain, and which kind it is."""

import abc
import collections
import ctypes
import enum
import functools
import random
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import naming, questions, solvers
from .core import layout
from .members import can_be_hidden, function_of, is_as_expected, is_inherited, member_of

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
_SAVED: tuple[type, ...] = (
    np.ndarray,
    np.matrix,
    collections.deque,
    int,
    complex,
    set,
    frozenset,
    range,
)
_SAVED += tuple(STREAMS)
_DATA_PACKAGES = ("scipy.sparse", "pandas")
_SCIPYS = (
    *("OptimizeResult", "OdeResult", "OdeSolution", "rv_continuous_frozen", "rv_discrete_frozen"),
    *("interp1d", "CubicSpline", "PchipInterpolator", "Akima1DInterpolator", "BSpline"),
    *("UnivariateSpline", "InterpolatedUnivariateSpline", "RegularGridInterpolator", "ode"),
)
_BY_IDENTITY = (type, types.ModuleType, np.ufunc, types.BuiltinFunctionType, types.MethodType)
_PLAIN_READERS = (object, types.SimpleNamespace, types.ModuleType, tuple, types.MethodType)
_PLAIN_READERS += (types.FunctionType, types.CellType, random.Random.__base__, functools.partial)  # type: ignore[assignment]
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

    def __init__(
        self, key: Any, tag: int, traits: int, uses: list[int], methods: Any = (), kind: Any = None
    ) -> None:
        """It has a `kind` if it is for all instances of that class."""
        self.key, self.methods = key, tuple(methods)
        words = [tag, id(self.methods), traits, 0 if kind is None else id(kind), *uses]
        self.words = (ctypes.c_int64 * len(words))(*words)
        self.address = ctypes.addressof(self.words)


def is_data(kind: type) -> bool:
    if kind.__module__.startswith(_DATA_PACKAGES):
        return not hasattr(kind, "__next__")
    if kind.__module__.startswith("scipy.") and kind.__name__ in _SCIPYS:
        return True
    return kind in DATA or (issubclass(kind, np.generic | np.dtype) and kind is not np.void)


def suits_step(thing: Any) -> bool:
    plain = (bool, float, str, list, tuple, dict, collections.defaultdict, type(None))
    return type(thing) in plain or is_data(type(thing))


def name_of_container(thing: Any) -> str:
    """As a kind: a kernel holds some classes alike."""
    alike: dict[type, str] = {collections.defaultdict: "dict", np.str_: "str"}
    return alike.get(type(thing), type(thing).__name__)


def uses_of(kind: type, name: str) -> int:
    """An attribute is plain if reading it and assigning it run no code."""
    member = member_of(kind, name)
    if name in _BUILT_IN and kind in _PLAIN_READERS:
        return layout.CAN_READ | layout.CAN_WRITE * (name not in _FROZEN)
    if hasattr(type(member), "__get__") and type(member) not in (_SLOT, _FIELD):
        return 0
    has_no_hook = member_of(kind, "__getattr__") is naming.MISSING
    reads = is_inherited(kind, "__getattribute__", *_PLAIN_READERS) and has_no_hook
    has_room = type(member) is _SLOT or (kind.__dictoffset__ != 0 and type(member) is not _FIELD)
    writes = is_inherited(kind, "__setattr__", *_PLAIN_READERS) and has_room
    has_setter = hasattr(type(member), "__set__") and type(member) is not _SLOT
    return layout.CAN_READ * reads | layout.CAN_WRITE * (writes and not has_setter)


def _traits(thing: Any) -> int:
    kind = type(thing)
    has_plain_hash = is_inherited(kind, "__hash__") or is_inherited(kind, "__hash__", enum.Enum)
    by_identity = has_plain_hash and all(is_inherited(kind, n) for n in ("__eq__", "__ne__"))
    is_true = all(member_of(kind, name) is naming.MISSING for name in ("__bool__", "__len__"))
    return (
        layout.IS_DATA * is_data(kind)
        | layout.EQUAL_BY_IDENTITY * by_identity
        | layout.ALWAYS_TRUE * is_true
        | layout.CAN_BE_SAVED
        * (kind in _SAVED or issubclass(kind, np.number) or solvers.is_ode(kind))
        | layout.IS_TUPLE * questions.is_named_tuple(kind)
        | layout.HAS_PLAIN_CLASS * _has_plain_class(kind)
    )


def _has_plain_class(kind: type) -> bool:
    """`isinstance` would also ask an object for its `__class__`."""
    reader = member_of(kind, "__getattribute__")
    return is_inherited(kind, "__class__") and not isinstance(reader, types.FunctionType)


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
            uses = [use * (one not in members) for one, use in zip(names, uses, strict=True)]
            return Record(kind, tag, _traits(thing), uses, _hidable(kind, members), kind)
    return Record(kind, layout.OBJECT, _traits(thing), uses, (), kind)


def _hidable(kind: type, members: Mapping[str, str]) -> list[Any]:
    """The names and the functions, in turn, of the methods that an attribute could hide."""
    found = {name: member_of(kind, name) for name in members if can_be_hidden(name)}
    methods = {name: one for name, one in found.items() if type(one) is not property}
    return [part for name, one in methods.items() for part in (name, function_of(one, name))]


def _has(kind: type, members: Mapping[str, str], draft: Mapping[str, Any]) -> bool:
    if not is_inherited(kind, "__getattribute__", *_PLAIN_READERS):
        return False
    return all(is_as_expected(kind, *pair, draft) for pair in members.items())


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
        members = [member_of(thing, name) for name in names]
        is_plain = [
            _is_plain_in_class(thing, name, member)
            for name, member in zip(names, members, strict=True)
        ]
        uses = [layout.CAN_READ * one for one in is_plain]
    else:
        uses = [uses_of(type(thing), name) * (not naming.is_hook(thing)) for name in names]
    for number, name in enumerate(names):
        uses[number] &= layout.CAN_READ if name in fixed else uses[number]
    is_function = isinstance(thing, types.FunctionType) and not naming.is_hook(thing)
    return Record(thing.__code__ if is_function else thing, tag, _traits(thing), uses)


def _is_plain_in_class(kind: type, name: str, member: Any) -> bool:
    if type(kind) is enum.EnumType and name in vars(kind).get("_member_map_", ()):
        return True
    if type(kind) not in (type, abc.ABCMeta):
        return False
    is_function = type(member) in (types.FunctionType, staticmethod, classmethod)
    return is_function or not hasattr(member, "__get__")
