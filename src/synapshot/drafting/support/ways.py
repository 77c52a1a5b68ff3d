"""How each kind of value crosses into a kernel, and back."""

import collections
import math
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import packing, streams

_PYTHON = {"bool": bool, "int": int, "float": float, "complex": complex}


class _Unset:
    def __repr__(self) -> str:
        return "UNSET"


UNSET: Any = _Unset()  # a variable or attribute that has no value


@dataclass(frozen=True)
class Held:
    value: Any


@dataclass
class Call:
    loans: dict[int, streams.Loan] = field(default_factory=dict)
    pools: dict[str, list[Any]] = field(default_factory=lambda: collections.defaultdict(list))
    numbers: dict[int, int] = field(default_factory=dict)  # of the objects in the pools


class _Running(threading.local):
    def __init__(self) -> None:
        self.calls: list[Call] = []


running = _Running()


class Misfit(TypeError):
    def __init__(self, value: Any) -> None:
        shown = "has no value" if value is UNSET else f"has a value of type {type(value).__name__}"
        if type(value) is np.ndarray:
            shown = f"has an array of {value.dtype} with shape {value.shape}"
        super().__init__(shown)


class Way:
    def into(self, value: Any, call: Call) -> Any:
        raise NotImplementedError

    def back(self, value: Any, call: Call) -> Any:
        return value

    def example(self) -> Any:
        """Tells Numba the type of what an empty list will hold."""
        raise NotImplementedError

    def update(self, old: Any, new: Any, call: Call) -> None:
        """Make a list or dict hold what the kernel left in its copy."""
        raise NotImplementedError


class Number(Way):
    def __init__(self, names: list[str]) -> None:
        kinds = [_PYTHON.get(name) or np.dtype(name).type for name in names]
        ranked = sorted(
            kinds, key=lambda k: ("buifc".index(np.dtype(k).kind), k not in _PYTHON.values())
        )
        self.widest, self.dtype = ranked[-1], np.dtype(ranked[-1])
        wholes = [kind for kind in ranked if np.dtype(kind).kind in "iu"]
        self.whole = wholes[-1] if wholes and self.dtype.kind == "f" else None
        self.plain = type(self.dtype.type(0).item())
        self.narrow = self.dtype != np.dtype(self.plain)
        self.kinds = {*kinds, *_PYTHON.values(), np.bool_, np.int64, np.float64}
        if self.narrow and len(kinds) == 1:
            self.kinds, self.plain = {self.widest}, self.widest

    def into(self, value: Any, call: Call) -> Any:
        """A wider number than was recorded makes the kernel compile again."""
        if (kind := type(value)) is self.plain:
            return value
        if kind is np.ndarray and not value.ndim:
            return self.into(value[()], call)
        if kind not in self.kinds:
            raise Misfit(value)
        fits = np.can_cast(kind, self.plain, "same_kind")
        return self.plain(value) if fits else value

    def back(self, value: Any, call: Call) -> Any:
        if type(value) is float and self.dtype.kind != "f":
            return value
        if self.whole and float(value).is_integer() and abs(value) < 2**53:
            return self.whole(value)
        return value if type(value) is complex else self.widest(value)

    def example(self) -> Any:
        return self.plain(0)


class Filled(Number):
    """As in `[0] * n`. The kernel gets -0.0 for such a 0, so that a sum of 0.0 shows as new."""


class Array(Way):
    def __init__(self, dtype: str, ndim: int) -> None:
        self.dtype, self.ndim = np.dtype(dtype), ndim

    def into(self, value: Any, call: Call) -> Any:
        if type(value) is not np.ndarray or (value.dtype, value.ndim) != (self.dtype, self.ndim):
            raise Misfit(value)
        return value

    def example(self) -> Any:
        return np.empty((0,) * self.ndim, self.dtype)


class Plain(Way):
    def __init__(self, sample: Any) -> None:
        self.sample = sample

    def into(self, value: Any, call: Call) -> Any:
        if not isinstance(value, type(self.sample)):
            raise Misfit(value)
        return value

    def example(self) -> Any:
        return self.sample


class Nothing(Plain):
    def __init__(self) -> None:
        super().__init__(None)


class Anything(Way):
    def into(self, value: Any, call: Call) -> Held:
        return Held(value)


class Lent(Way):
    def __init__(self, name: str) -> None:
        self.pythons, self.normals = name == "PythonStream", name == "NormalStream"

    def into(self, value: Any, call: Call) -> Any:
        if not (streams.is_pythons if self.pythons else streams.is_numpys)(value):
            raise Misfit(value)
        owner = value.random.__self__  # a module's functions are methods of its own generator
        if (loan := call.loans.get(id(owner))) is None:
            loan = streams.PythonLoan(owner) if self.pythons else streams.NumpyLoan(value, False)
            call.loans[id(owner)] = loan
        if isinstance(loan, streams.NumpyLoan):
            loan.normals |= self.normals
        loan.lend()
        return loan.stream


class Instance(Way):
    def __init__(self, name: str) -> None:
        self.name = name

    def into(self, value: Any, call: Call) -> int:
        if type(value).__qualname__ != self.name:
            raise Misfit(value)
        if id(value) not in call.numbers:
            call.numbers[id(value)] = len(call.pools[self.name])
            call.pools[self.name].append(value)
        return call.numbers[id(value)]

    def back(self, value: int, call: Call) -> Any:
        return call.pools[self.name][value]

    def example(self) -> int:
        return 0


class Tuple(Way):
    """With `keys`, it is a dict to Python."""

    def __init__(self, parts: list[Way], keys: list[str] | None = None) -> None:
        self.parts, self.keys = parts, keys

    def items_of(self, value: Any) -> Any:
        if not isinstance(value, dict if self.keys else tuple) or len(value) != len(self.parts):
            raise Misfit(value)
        return [dict(value).get(key, UNSET) for key in self.keys] if self.keys else value

    def into(self, value: Any, call: Call) -> Any:
        items = self.items_of(value)
        return tuple(way.into(item, call) for way, item in zip(self.parts, items, strict=True))

    def back(self, value: Any, call: Call) -> Any:
        items = (way.back(item, call) for way, item in zip(self.parts, value, strict=True))
        return dict(zip(self.keys, items, strict=True)) if self.keys else tuple(items)

    def example(self) -> Any:
        return tuple(way.example() for way in self.parts)


class List(Way):
    def __init__(self, item: Way) -> None:
        self.item = item

    def into(self, value: Any, call: Call) -> Any:
        if type(value) not in (list, range):
            raise Misfit(value)
        if isinstance(self.item, List):
            if not all(type(row) in (list, range) for row in value):
                raise Misfit(value)
            inner = self.item.into([item for row in value for item in row], call)
            return packing.Rows(inner, np.array([len(row) for row in value], np.int64))
        if isinstance(item := self.item, Tuple):
            rows, packed = [item.items_of(row) for row in value], None
            for n, way in reversed([*enumerate(item.parts)]):
                packed = packing.Zipped(List(way).into([row[n] for row in rows], call), packed)
            return packed
        if isinstance(item, Number) and {*map(type, value)} <= item.kinds and not item.narrow:
            return packing.Items(np.array([item.example(), *value]))
        items = [item.example(), *(item.into(part, call) for part in value)]
        if isinstance(item, Number | Instance):
            return packing.Items(np.array(items))
        if isinstance(item, Array) and not all(part.flags.c_contiguous for part in items):
            raise Misfit(value)
        return packing.Items(items)

    def example(self) -> Any:
        return self.into([], Call())

    def back(self, value: Any, call: Call) -> list[Any]:
        if isinstance(item := self.item, Number) and not item.whole and len(value) > 16:
            found = np.asarray(value)
            if found.dtype == item.dtype:
                return found.tolist() if item.widest in _PYTHON.values() else list(found)
        if isinstance(item, Tuple) and len(value) > 16:
            each = zip(item.parts, zip(*value, strict=True), strict=True)
            rows = zip(*(List(way).back(column, call) for way, column in each), strict=True)
            return (
                [dict(zip(item.keys, row, strict=True)) for row in rows] if item.keys else [*rows]
            )
        items = value.tolist() if isinstance(value, np.ndarray) and value.ndim == 1 else value
        return [self.item.back(part, call) for part in items]

    def update(self, old: Any, new: Any, call: Call) -> None:
        made = self.merged(old, new, call)
        if len(made) != len(old) or any(a is not b for a, b in zip(made, old, strict=True)):
            old[:] = made

    def merged(self, old: Any, new: Any, call: Call) -> list[Any]:
        """What has not changed stays the object that it was, and so does each row."""
        if isinstance(self.item, List):
            if len({id(row) for row in old}) < len(old):
                raise TypeError("a list holds one row twice, and the kernel has a copy of each")
            for row, after in zip(old, new, strict=False):
                self.item.update(row, after, call)
            return [*old[: len(new)], *self.back(new[len(old) :], call)]
        made = self.back(new, call)
        if isinstance(self.item, Number):
            for n, (before, after) in enumerate(zip(old, made, strict=False)):
                is_alike = self.item.whole or type(before) is type(after)
                if isinstance(self.item, Filled) and type(before) is int:
                    is_alike = before != 0 or math.copysign(1, after) < 0
                if before == after and is_alike:
                    made[n] = before
        return made


class Grown(List):
    def update(self, old: Any, new: Any, call: Call) -> None:
        if isinstance(self.item, Grown):
            for row, longer in zip(old, new, strict=True):
                self.item.update(row, longer, call)
        else:
            old.extend(self.back(new[len(old) :], call))


class Appended(List):
    def into(self, value: Any, call: Call) -> Any:
        if type(value) is not list:
            raise Misfit(value)
        return super().into([[] for _ in value] if isinstance(self.item, Appended) else [], call)

    def update(self, old: Any, new: Any, call: Call) -> None:
        if isinstance(self.item, Appended):
            for row, added in zip(old, new, strict=True):
                self.item.update(row, added, call)
        else:
            old.extend(self.back(new, call))


class AsArray(List):
    def into(self, value: Any, call: Call) -> Any:
        inner, depth = self.item, 1
        while isinstance(inner, List):
            inner, depth = inner.item, depth + 1
        if type(value) not in (list, range):
            raise Misfit(value)
        if isinstance(inner, Instance):
            return super().into(value, call).items[1:]
        assert isinstance(inner, Number)
        try:
            found = np.array(value)
        except ValueError:  # its rows differ in length
            raise Misfit(value) from None
        if found.ndim != depth or found.dtype.kind not in "buifc":
            raise Misfit(value)
        fits = not found.size or np.can_cast(found.dtype, inner.dtype, "same_kind")
        found = found.astype(inner.dtype, copy=False) if fits else found
        if isinstance(inner, Filled):
            is_whole = np.frompyfunc(lambda x: type(x) is int, 1, 1)(np.array(value, object))
            found[is_whole.astype(bool) & (found == 0)] = -0.0
        return found


class Dict(Way):
    def __init__(self, key: Way, item: Way) -> None:
        self.keys, self.items = List(key), List(item)

    def into(self, value: Any, call: Call) -> Any:
        if type(value) not in (dict, collections.defaultdict):
            raise Misfit(value)
        return packing.Pairs(
            self.keys.into([*value], call), self.items.into([*value.values()], call)
        )

    def back(self, value: Any, call: Call) -> dict[Any, Any]:
        return dict(
            zip(self.keys.back(value[0], call), self.items.back(value[1], call), strict=True)
        )

    def example(self) -> Any:
        return self.into({}, Call())

    def update(self, old: Any, new: Any, call: Call) -> None:
        made = self.back(new, call)
        old.clear()
        old.update(made)


class Either(Way):
    """The kernel is compiled for each. With None among them, once for both."""

    def __init__(self, parts: list[Way], optional: bool) -> None:
        self.parts, self.optional = parts, optional

    def into(self, value: Any, call: Call) -> Any:
        if self.optional and value is None:
            return packing.Maybe(self.parts[0].example(), False)
        for way in self.parts:
            try:
                made = way.into(value, call)
            except Misfit:
                continue
            return packing.Maybe(made, True) if self.optional else made
        raise Misfit(value)

    def back(self, value: Any, call: Call) -> Any:
        if value is None or isinstance(value, np.ndarray):
            return value
        return self.parts[0].back(value, call)

    def update(self, old: Any, new: Any, call: Call) -> None:
        if old is not None:
            self.parts[0].update(old, new, call)


class Widened(Way):
    def __init__(self, way: Way) -> None:
        self.way = way

    def into(self, value: Any, call: Call) -> Any:
        if value is None or value is UNSET:
            if isinstance(self.way, Number) and self.way.dtype.kind == "f":
                return self.way.plain("nan")
            return self.way.example()
        if isinstance(way := self.way, Array) and (found := np.asarray(value)).ndim <= way.ndim:
            made = found.astype(way.dtype, copy=False)
            if made is not value and np.array_equal(made, found, equal_nan=True):
                return np.array(made, ndmin=way.ndim)
        return self.way.into(value, call)

    def back(self, value: Any, call: Call) -> Any:
        return self.way.back(value, call)


class Unread(Widened):
    def into(self, value: Any, call: Call) -> None:
        return None
