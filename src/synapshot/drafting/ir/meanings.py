"""What the operations mean, where no one function of Python or NumPy says it."""

import collections
import copy
import functools
import itertools
import math
import operator
import random
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from synapshot.drafting.ir.types import CLASSES, Array, Number, has_no_axes, holds, type_of
from synapshot.drafting.runtime import naming, questions, rollback

UNSET: Any = object()
_COMPENSATES = sum([1e100, 1.0, -1e100]) == 1.0
_COMPENSATES_INTEGERS = sum([1e100, 1, -1e100]) == 1.0


class GuardFailed(Exception):
    pass


def require(holds: Any) -> None:
    if not holds:
        raise GuardFailed


def bound(value: Any) -> Any:
    require(value is not UNSET)
    return value


def convert(kind: Number, value: Any) -> Any:
    """An integer that does not fit raises, as does a float that is not finite."""
    return CLASSES[str(kind)](int(value) if "int" in str(kind) else value)


def on(kinds: tuple[type, ...], function: Callable[..., Any]) -> Callable[..., Any]:
    """Only for these containers, and no subclass of theirs."""

    def guarded(container: Any, *others: Any) -> Any:
        kind = dict if type(container) is collections.defaultdict else type(container)
        require(kind in kinds)
        return function(container, *others)

    return guarded


def item(container: Any, key: Any) -> Any:
    if type(container) is collections.defaultdict and key not in container:
        container[key] = rollback.default_item(container)
    is_plain = type(container) in (list, tuple, dict, collections.defaultdict)
    require(is_plain or (has_members_of_its_own(container) and isinstance(key, int | np.integer)))
    return container[key]


def extend(items: list[Any], more: Any) -> None:
    list.extend(items, on((list, tuple), list)(more))


def attribute(name: str, owner: Any) -> Any:
    require(not isinstance(getattr(type(owner), name, None), property))
    return getattr(owner, name)


def set_attribute(name: str, owner: Any, value: Any) -> None:
    require(not isinstance(getattr(type(owner), name, None), property))
    setattr(owner, name, value)


def index(form: str, numbers: tuple[Any, ...]) -> tuple[Any, ...]:
    """The form's parts are parted by commas. `i` takes a number, and `n` is a new axis. In a slice
    such as `x::x`, each `x` takes a number."""
    given, parts = iter(numbers), list[Any]()
    for part in form.split(","):
        if part in ("i", "n"):
            parts.append(next(given) if part == "i" else None)
        else:
            parts.append(slice(*(next(given) if x else None for x in part.split(":"))))
    return tuple(parts)


def subscript(form: str, array: Any, *numbers: Any) -> Any:
    return array[index(form, numbers)]


def store(array: Any, value: Any, *numbers: Any) -> None:
    array[numbers] = value


def from_items(kind: Array, items: Any, is_lenient: bool) -> Any:
    """If it `is_lenient`, integers will do for floats, and an empty list for integers."""
    require(type(items) in (list, tuple))
    made = np.array(items)
    is_whole = kind.dtype == "float64" and made.dtype.name in ("bool", "int64")
    return made.astype(kind.dtype) if is_lenient and (is_whole or not made.size) else made


def concatenate(kind: Array, parts: Any, axis: int) -> Any:
    require(type(parts) in (list, tuple) and all(holds(kind, part) for part in parts))
    return np.concatenate(parts, axis)


def indices(*limits: Any) -> Iterator[int]:
    require(all(type(one) in (int, list, tuple, np.ndarray) for one in limits))
    for n in itertools.count():
        if any(n >= (one if type(one) is int else len(one)) for one in limits):
            return
        yield n


def sum_error(total: Any, item: Any, error: float) -> float:
    """What `sum` keeps of the rounding, from Python 3.12."""
    if not _COMPENSATES or type(total) is not float:
        return error
    if isinstance(item, np.generic):
        require(error == 0)
        return error
    if type(item) is not float and not _COMPENSATES_INTEGERS:
        return error
    larger, smaller = (total, item) if abs(total) >= abs(item) else (item, total)
    return error + ((larger - (total + item)) + smaller)


def sum_result(total: Any, error: float) -> Any:
    return total + error if error and math.isfinite(error) else total


def numpy_stream() -> Any:
    return vars(np.random.mtrand)["_rand"]


def python_stream() -> Any:
    return vars(random)["_inst"]


def method(name: str) -> Callable[..., Any]:
    return lambda owner, *arguments: getattr(owner, name)(*arguments)


def integers(stream: Any, low: int, high: int) -> int:
    is_new = isinstance(stream, np.random.Generator)
    return int(stream.integers(low, high) if is_new else stream.randint(low, high))


def weighted_index(stream: Any, count: int, p: Any) -> int:
    return int(stream.choice(count, p=p))


def is_outside(other: Any, array: Any, *index: int) -> bool:
    return not np.shares_memory(array[(*index, ...)], other)


def copies_cleanly(target: Any, source: Any) -> bool:
    """Whether `target[:] = source` surely reads each element of the vector before it writes it."""
    if not np.may_share_memory(target, source):
        return True
    if target.itemsize != source.itemsize:
        return False
    if target.strides == source.strides or target.strides[0] * source.strides[0] < 0:
        return True
    written, read = (
        [line.ctypes.data + n * line.strides[0] for n in range(len(line))]
        for line in (target, source)
    )
    return all(place not in written or written.index(place) == n for n, place in enumerate(read))


def numbers(kind: Number, items: Any, count: int) -> Any:
    require(type(items) in (list, tuple) and len(items) >= count)
    require(all(holds(kind, one) for one in items))
    return items


def ufunc(path: str, *numbers: Any) -> Any:
    return naming.resolved(path)(*numbers)


def has_type(kind: Number | Array, value: Any) -> bool:
    if isinstance(kind, Array) and not kind.ndim:
        return has_no_axes(value) and value.dtype.name == kind.dtype
    found = type_of(value)
    if isinstance(kind, Number) and isinstance(found, Number):
        return found.kinds <= kind.kinds
    return found == kind


def only_element(kind: Number, array: Any) -> Any:
    require(has_type(Array(kind.dtype, 0), array))
    return array[()]


def is_ordered(a: Any, b: Any, low: int, high: int) -> Any:
    """The limits are those of the sign of `a - b`."""
    require(_is_plain(a) and _is_plain(b))
    names = {(-1, -1): "lt", (-1, 0): "le", (1, 1): "gt", (0, 1): "ge"}
    return getattr(operator, names[low, high])(a, b)


def _is_plain(value: Any) -> bool:
    """Whether comparing it runs none of the user's code, as far as its first item says."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value[:1]))
    return isinstance(value, str) or isinstance(type_of(value), Number)


def sorting_order(keys: Any, is_reversed: bool) -> Any:
    require(type(keys) in (list, tuple) and all(map(_is_plain, keys)))
    require(not any(key != key for key in keys))
    order = sorted(range(len(keys)), key=keys.__getitem__, reverse=is_reversed)
    return np.array(order, np.int64)


def named_tuple(kind: type, items: tuple[Any, ...]) -> Any:
    require(questions.is_named_tuple(kind))
    return tuple.__new__(kind, items)


def initialise(name: str, owner: Any, value: Any) -> None:
    require(not isinstance(getattr(type(owner), name, None), property))
    if not isinstance(owner, tuple):
        object.__setattr__(owner, name, value)


def has_attribute(name: str, owner: Any) -> bool:
    require(not isinstance(getattr(type(owner), name, None), property))
    return hasattr(owner, name)


def is_sequence(value: Any) -> bool:
    match value:
        case [*_]:
            return True
    return False


def is_mapping(value: Any) -> bool:
    match value:
        case {}:
            return True
    return False


def has_members_of_its_own(value: Any) -> bool:
    """Whether a loop through it goes through a list of its members."""
    kinds = (dict, collections.defaultdict, set, frozenset, collections.deque, range, str, np.str_)
    return type(value) in kinds or questions.is_named_tuple(type(value))


def members(value: Any) -> Any:
    if type(value) in (list, tuple):
        return value
    require(has_members_of_its_own(value) and len(value) < 2**22)
    return tuple(value) if isinstance(value, tuple) else list(value)


def has_members(value: Any, listed: Any, _: int) -> bool:
    if isinstance(value, list | tuple | str | range):
        return True
    return len(value) == len(listed) and all(map(operator.is_, value, listed))


def contains(container: Any, wanted: Any) -> bool:
    is_plain = type(container) in (list, tuple) or has_members_of_its_own(container)
    require(is_plain and not isinstance(container, str))
    return wanted in container


def has_floats(items: Any) -> bool:
    return any(isinstance(one, float | np.floating) for one in items)


def call_method(name: str, owner: Any, *arguments: Any) -> Any:
    require(type(owner) in (set, collections.deque))
    return getattr(owner, name)(*arguments)


def is_all_data(value: Any, depth: int = 8) -> bool:
    """Whether it is made of numbers, text and arrays alone, in lists, tuples and dicts."""
    if type(value) in (list, tuple, dict):
        inside = [*value, *value.values()] if type(value) is dict else value
        return depth > 0 and all(map(functools.partial(is_all_data, depth=depth - 1), inside))
    return value is None or isinstance(value, str) or isinstance(type_of(value), Number | Array)


def deep_copy(value: Any) -> Any:
    require(is_all_data(value))
    return copy.deepcopy(value)


def next_count(counter: Any) -> int:
    """Of an `itertools.count` that goes up by 1."""
    require(
        type(counter) is itertools.count and re.fullmatch(r"count\(-?\d{1,18}\)", repr(counter))
    )
    return next(counter)


def is_order_certain(arrays: list[Any]) -> bool:
    """Whether a result's order in memory is the same, however its operations are grouped."""
    strides = [[s for s, n in zip(a.strides, a.shape, strict=True) if n > 1] for a in arrays]
    without_order = sum(len(own) < 2 for own in strides)
    repeats_elements = any(0 in own for own in strides)
    return without_order < 2 and not repeats_elements
