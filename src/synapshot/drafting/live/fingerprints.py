"""Digests of all that a program can reach, by variable, to tell whether two forks agree.

A snapshot would have to copy it all, and refuses what is deep, large or foreign.
"""

import collections
import contextlib
import enum
import hashlib
import io
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from synapshot.libraries import scipy, streams
from synapshot.libraries.adapter import package_of

Parts = Iterator[tuple[str, Any]]  # each with the step that leads to it, if that is a name
_PLAIN = {type(None), bool, int, float, complex, str, bytes, range, slice, np.float64, np.int64}
_COLLECTIONS = (list, tuple, collections.deque, set, frozenset)
_NAMED = 2  # steps from a variable that have digests of their own
_MOST_NAMED = 64  # parts of one object
_CHUNK = 2**20  # elements


def of(variables: Mapping[str, Any], is_own: Callable[[str], bool]) -> dict[str, str]:
    """`is_own` says whether a module is the user's."""
    streams.refresh()
    walk = _Walk(is_own)
    for name, value in sorted({**variables, **streams.GLOBAL}.items()):
        walk.add(name, value)
    return {place: digest.hexdigest() for place, digest in walk.digests.items()}


class _Walk:
    def __init__(self, is_own: Callable[[str], bool]) -> None:
        self.is_own = is_own
        self.digests: dict[str, Any] = collections.defaultdict(hashlib.sha1)
        self.seen: dict[int, tuple[str, Any]] = {}  # holds each, so that no id is used again
        self.counts = collections.Counter[str]()

    def add(self, name: str, root: Any) -> None:
        todo = collections.deque([(name, 0, root)])
        while todo:
            place, depth, value = todo.popleft()
            digest, kind = self.digests[place], type(value)
            if kind in _PLAIN or isinstance(value, np.generic | enum.Enum):
                digest.update(f"{kind.__name__} {value!r};".encode(errors="replace"))
            elif id(value) in self.seen:
                digest.update(self.seen[id(value)][0].encode(errors="replace"))
            else:
                self.note(place, value)
                digest.update(f"{kind.__qualname__} {_content(value)};".encode(errors="replace"))
                parts = list(self.parts(value))
                is_named = depth < _NAMED and len(parts) <= _MOST_NAMED
                for step, part in parts:
                    own = place + step if is_named else place
                    todo.append((own, depth + 1 if step and is_named else _NAMED, part))
                    digest.update(step.encode(errors="replace") + b",")

    def note(self, place: str, value: Any) -> None:
        """Which names share an object matters only if it can change."""
        if not isinstance(value, tuple | frozenset | types.MethodType):
            self.counts[place] += 1
            self.seen[id(value)] = f"as {place} {self.counts[place]};", value

    def parts(self, value: Any) -> Parts:
        kind = type(value)
        if isinstance(value, dict):
            for key, item in dict.items(value):
                yield from ((f"[{key!r}]", item),) if type(key) is str else (("", key), ("", item))
        elif isinstance(value, _COLLECTIONS) and not _is_plain(value):
            yield from (("", item) for item in value)
        elif isinstance(value, np.ndarray) and value.dtype == object:
            yield from (("", item) for item in value.flat)
        elif kind is types.FunctionType and self.is_own(value.__module__):
            yield from (("", one) for one in (value.__closure__, value.__defaults__, vars(value)))
        elif kind is types.CellType:
            with contextlib.suppress(ValueError):
                yield "", value.cell_contents
        elif kind is types.MethodType:
            yield "", value.__self__
        elif scipy.is_sparse(value):
            yield from (("", part) for _, part in scipy.sparse_parts(value))
        elif package_of(value) == "pandas" and hasattr(kind, "to_numpy"):
            yield "", value.to_numpy()
        elif kind.__module__.startswith("scipy.integrate") and hasattr(kind, "integrate"):
            yield from (("", getattr(value, name, None)) for name in ("t", "_y"))
        if isinstance(value, type) and self.is_own(value.__module__):
            yield from ((f".{n}", one) for n, one in vars(value).items() if n[:2] != "__")
        elif self.is_own(kind.__module__) or kind is types.SimpleNamespace:
            yield from ((f".{name}", one) for name, one in _attributes(value))


def _attributes(value: Any) -> Parts:
    with contextlib.suppress(AttributeError):
        yield from sorted(object.__getattribute__(value, "__dict__").items(), key=lambda x: x[0])
    for base in type(value).__mro__:
        for name, member in vars(base).items():
            if type(member) is types.MemberDescriptorType and base.__module__ != "builtins":
                with contextlib.suppress(AttributeError):
                    yield name, member.__get__(value)


def _is_plain(items: Any) -> bool:
    return _PLAIN.issuperset(map(type, items))


def _content(value: Any) -> object:
    """What its parts do not show."""
    if isinstance(value, _COLLECTIONS) and _is_plain(value):
        kinds = list(map(type, value))
        if {float, np.float64}.issuperset(kinds):
            return _numbers(np.array(list(value))), hash(tuple(kinds))
        return list(value), hash(tuple(kinds))
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, None if value.dtype.hasobject else _numbers(value)
    if type(value) in streams.KINDS:
        return streams.state(value)
    if isinstance(value, io.IOBase):
        with contextlib.suppress(OSError, ValueError):
            value.flush()
            return getattr(value, "getvalue", str)()
    return ""


def _numbers(array: Any) -> str:
    """The sign of a NaN is not kept by all processors, so all count alike."""
    digest, array = hashlib.sha1(), np.asarray(array)
    flat = array.reshape(-1) if array.flags.c_contiguous else array.flat
    for start in range(0, array.size, _CHUNK):
        part = flat[start : start + _CHUNK]
        if array.dtype.kind == "f":
            part = np.where(np.isnan(part), np.nan, part).astype(min(array.dtype, np.dtype(float)))
        digest.update(part.tobytes())
    return digest.hexdigest()
