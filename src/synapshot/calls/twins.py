"""A quick copy of a call's live values, for the kinds of value that most small calls have."""

import dis
import functools
import sys
import types
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.libraries import registry, streams
from synapshot.snapshots import compact, known

SCALARS = {type(None), bool, int, float, complex, str, bytes, range, np.bool_}
SCALARS |= {kind for kind in np.sctypeDict.values() if issubclass(kind, np.number)}
_CODE = (type, types.FunctionType, types.ModuleType, np.ufunc)
_MOST_BYTES, _MOST_VIEWS = 2**22, 8


class Unusual(Exception):
    """Only the thorough way can copy or judge this."""


def is_plain(kind: type) -> bool:
    """Whether an instance is its `__dict__` and no more."""
    return kind in known.NAMESPACES.values() or (
        kind.__basicsize__ <= _Plain.__basicsize__
        and kind.__dictoffset__ != 0
        and not any(a.live for a in registry.of_package(str(kind.__module__).partition(".")[0]))
        and all(
            vars(base).keys().isdisjoint(("__new__", "__slots__", "__del__"))
            for base in kind.__mro__[:-1]
        )
    )


def is_shared(value: Any) -> bool:
    """Whether a twin holds the very same object. A generator is wound back, not copied."""
    if type(value) is types.FunctionType and "<locals>" in value.__qualname__:
        return _is_fixed(value)
    return isinstance(value, _CODE) or type(value) in streams.KINDS


def _is_fixed(function: types.FunctionType) -> bool:
    """Whether a closure has nothing that a call could change."""
    try:
        held = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:
        return False
    held += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    return not (vars(function) or _rebinds(function.__code__)) and all(
        type(value) in SCALARS or isinstance(value, types.ModuleType | np.ufunc) for value in held
    )


@functools.cache
def _rebinds(code: types.CodeType) -> bool:
    inner = (one for one in code.co_consts if isinstance(one, types.CodeType))
    steps = dis.get_instructions(code)
    return any(step.opname == "STORE_DEREF" for step in steps) or any(map(_rebinds, inner))


def overlap(arrays: list[NDArray[Any]]) -> bool:
    """Also true where there are too many views to tell quickly."""
    if not (views := [array for array in arrays if array.base is not None]):
        return False
    return len(views) > _MOST_VIEWS or any(
        view is not other and np.may_share_memory(view, other) for view in views for other in arrays
    )


class _Plain:
    pass


class Twin:
    def __init__(self, roots: dict[str, Any], plain: dict[type, bool]) -> None:
        """`plain` remembers `is_plain`."""
        self.plain, self.bytes = plain, 0
        self.copies: dict[int, Any] = {}
        self.originals: list[Any] = []  # the arrays and containers, in the order of `copies`
        self.arrays: list[NDArray[Any]] = []
        self.generators: list[object] = []
        # Calls with the same form reach the same code, and have the same parts held elsewhere.
        self.form: list[Any] = [*roots]
        self.passed = {id(value) for root, value in roots.items() if root.startswith("argument:")}
        try:
            self.roots = {root: self.copy(value) for root, value in roots.items()}
        except RecursionError:
            raise Unusual from None
        if overlap(self.arrays):
            raise Unusual

    def copy(self, value: Any) -> Any:
        kind: Any = type(value)
        new: Any
        if kind in SCALARS:
            return value
        if (key := id(value)) in self.copies:
            return self.copies[key]
        if kind is not np.ndarray and is_shared(value):
            is_inner = kind is types.FunctionType and "<locals>" in value.__qualname__
            self.form.append(
                value.__code__ if is_inner else kind if kind in streams.KINDS else value
            )
            self.generators += [value] * (kind in streams.KINDS)
            return value
        if kind is tuple or (issubclass(kind, tuple) and not kind.__dictoffset__):
            self.form.append(kind)
            return tuple.__new__(kind, [self.copy(item) for item in value])
        self.form += kind, key in self.passed or sys.getrefcount(value)
        self.originals.append(value)
        if kind is np.ndarray:
            self.copies[key] = new = self.array(value)
        elif kind is list:
            self.copies[key] = new = []
            new += value if SCALARS.issuperset(map(type, value)) else map(self.copy, value)
        elif kind is dict and SCALARS.issuperset(map(type, value)):
            self.copies[key] = new = {}
            new.update(zip(value, map(self.copy, value.values()), strict=True))
        elif self.plain.get(kind) or self.plain.setdefault(kind, is_plain(kind)):
            self.copies[key] = new = kind.__new__(kind)
            fields = object.__getattribute__(value, "__dict__")
            object.__getattribute__(new, "__dict__").update(
                zip(fields, map(self.copy, fields.values()), strict=True)
            )
        else:
            raise Unusual
        return new

    def array(self, value: NDArray[Any]) -> NDArray[Any]:
        self.bytes += value.nbytes
        if value.dtype.hasobject or self.bytes > _MOST_BYTES or compact.repeats_itself(value):
            raise Unusual
        held = id(value) in self.passed or value.base is None or sys.getrefcount(value.base)
        self.form += value.dtype, held
        self.arrays.append(value)
        new = value.copy("K")
        if not value.flags.writeable:
            new.flags.writeable = False
        return new
