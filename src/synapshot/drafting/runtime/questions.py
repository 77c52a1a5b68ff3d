"""What a running kernel asks of Python. Where one of these raises, a guard fails."""

import abc
import enum
import sys
import types
from typing import Any

import numpy as np

from . import naming

_SPARE_FRAMES = 50  # for what the deepest call itself calls
_MOST_FRAMES = 4000  # since the machine's own stack must hold them
_PLAIN_METACLASSES = (type, abc.ABCMeta, enum.EnumType)


class Abort(BaseException):
    """A guard has failed in a function that a library is calling."""


def frames_left(_: None) -> int:
    """Before a `RecursionError`."""
    frame: types.FrameType | None = sys._getframe()
    depth = 0
    while frame:
        frame, depth = frame.f_back, depth + 1
    # Before Python 3.12, a function of C that calls one of Python's counts too.
    return min(sys.getrecursionlimit() - 2 * depth - _SPARE_FRAMES, _MOST_FRAMES)


def is_made_plainly(kind: Any) -> bool:
    """Whether a call of the class runs nothing but `__init__`, and freeing an instance nothing."""
    if type(kind) not in (type, abc.ABCMeta) or hasattr(kind, "__del__"):
        return False
    return kind.__new__ is object.__new__ or is_named_tuple(kind)


def is_named_tuple(kind: type) -> bool:
    """With none of a tuple's ways changed."""
    if not issubclass(kind, tuple) or not hasattr(kind, "_fields"):
        return False
    names = ("eq", "ne", "lt", "le", "gt", "ge", "hash", "len", "iter", "getitem", "contains")
    is_as_tuple = all(getattr(kind, f"__{n}__") is getattr(tuple, f"__{n}__") for n in names)
    maker = next(base for base in kind.__mro__ if "__new__" in vars(base))
    return is_as_tuple and "_fields" in vars(maker) and kind.__init__ is object.__init__


def blank(kind: Any) -> Any:
    """An instance that has nothing in it yet."""
    if not is_made_plainly(kind):
        raise TypeError("the class has its own way of making instances")
    return tuple.__new__(kind) if issubclass(kind, tuple) else object.__new__(kind)


def is_subclass(kind: type, base: type) -> bool:
    """Where that decides `isinstance`."""
    if type(base) not in _PLAIN_METACLASSES:
        raise TypeError("the class has its own way of knowing its instances")
    return issubclass(kind, base)


def is_table(thing: Any) -> bool:
    """A DataFrame, a Series, an array of records, or an `np.matrix`."""
    if type(thing) is np.matrix:
        return True
    if type(thing) is np.ndarray:
        return thing.dtype.names is not None
    is_pandas = naming.library_of(type(thing)) == "pandas"
    return is_pandas and type(thing).__name__ in ("DataFrame", "Series")


def columns(table: Any) -> dict[Any, Any]:
    """Views of those that have NumPy's numbers, and lists of those that have text.

    A Series has one, under None. Under True is whether each row's label is its number.
    A matrix is there whole, under False.
    """
    if not is_table(table):
        raise TypeError("it is no table")
    if type(table) is np.matrix:
        return {False: np.asarray(table)}
    if type(table) is np.ndarray:
        return {name: table[name] for name in table.dtype.names or ()}
    index, is_series = table.index, table.ndim == 1
    is_numbered = index.dtype == np.int64 and np.array_equal(index, np.arange(len(index)))
    found: dict[Any, Any] = {True: bool(is_numbered)}
    if not is_series and not (table.columns.is_unique and table.columns.nlevels == 1):
        return found
    for name, column in [(None, table)] if is_series else table.items():
        if name is not None and type(name) is not str:
            continue
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            found[name] = column.to_numpy()
        elif column.dtype.name in ("object", "str"):
            found[name] = column.tolist()
    return found


def loop_of(path: str) -> int:
    """The address of a ufunc's loop for float64, and of that loop's data."""
    from .core import inner_loops

    return inner_loops.float_loop(naming.resolved(path))


ASKED = (frames_left, blank, is_subclass, columns, loop_of)
