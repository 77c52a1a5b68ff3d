"""The methods of lists, dicts, sets and deques, and the functions that make and copy them."""

import collections
import functools
import itertools
from typing import Any

from synapshot.drafting.build import displays, methods, subscripts
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.library.parameters import AnyDict, AnyList, Item
from synapshot.drafting.build.library.recipes import recipe
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    all_boxed,
    as_index,
    boxed,
    const,
    expect,
    expect_exactly,
    is_one_of,
    present,
    with_examples,
)
from synapshot.drafting.ir.meanings import has_members_of_its_own, is_all_data
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import Array, Number, Object, Tuple, examples_of

# With the number of arguments that each takes.
_CHANGING = {
    "set": {"add": 1, "discard": 1, "remove": 1, "pop": 0, "clear": 0},
    "deque": {"append": 1, "appendleft": 1, "pop": 0, "popleft": 0, "clear": 0, "rotate": 1},
}


def _sequences(value: Expr) -> list[Any]:
    if not all(type(one) in (list, tuple) for one in present(value)):
        raise Unsupported("something other than a list or a tuple")
    return present(value)


def _require_key(key: Expr) -> None:
    for one in present(key) if isinstance(key.type, Object) else ():
        is_by_identity = type(one).__eq__ is object.__eq__  # type: ignore[comparison-overlap]
        if not (isinstance(one, str | tuple | int | float) or is_by_identity):
            raise Unsupported("such a key")
    if isinstance(key.type, Array) or "float32" in str(key.type):
        raise Unsupported("such a key")


@library("builtins.len")
def length(b: Builder, value: Expr, /) -> Expr:
    if isinstance(value.type, Tuple):
        b.do(value)
        return const(len(value.type.items))
    if methods.has(b, value, "__len__"):
        return methods.as_length(b, methods.special(b, "__len__", value))
    is_sized = all(type(x) in (list, tuple) or has_members_of_its_own(x) for x in present(value))
    if not (is_sized or isinstance(value.type, Array)):
        raise Unsupported("the length of such a value")
    return apply("len", value)


@library("builtins.range")
def new_range(b: Builder, /, *limits: Expr) -> Expr:
    if not 0 < len(limits) < 4:
        raise Unsupported("a `range` that raises")
    start, stop, step = [*[const(0)] * (len(limits) == 1), *map(as_index, limits), const(1)][:3]
    return apply("new_range", start, stop, step)


@library("builtins.list")
def to_list(b: Builder, items: Expr | None = None, /) -> Expr:
    if items is None:
        return apply("new_list")
    return with_examples(apply("list", boxed(b, items)), map(list, _sequences(items)))


@library("builtins.tuple")
def to_tuple(b: Builder, items: Expr, /) -> Expr:
    return with_examples(apply("tuple", boxed(b, items)), map(tuple, _sequences(items)))


@library("list.append")
def append(b: Builder, items: Expr, item: Expr, /) -> Expr:
    return displays.append(b, items, item)


@library("list.extend")
def extend(b: Builder, items: Expr, more: Expr, /) -> Expr:
    _sequences(more)
    return apply("extend", *all_boxed(b, items, more))


@library("list.insert")
def insert(b: Builder, items: Expr, index: Expr, item: Expr, /) -> Expr:
    items, index = b.pinned(items, as_index(index))
    return apply("insert", items, index, boxed(b, item))


@library("list.pop")
def pop(b: Builder, items: Expr, index: Expr | None = None, /) -> Expr:
    taken = apply("pop", items, as_index(index or const(-1)))
    return with_examples(taken, subscripts.items_in(examples_of(items.type)))


@library("list.copy")
def copy_list(b: Builder, items: Expr, /) -> Expr:
    expect(b, items := b.pin(items), "list")
    return to_list(b, items)


@library("dict.get")
def get(b: Builder, mapping: Expr, key: Expr, default: Expr | None = None, /) -> Expr:
    default = default or const(None)
    _require_key(key)
    examples = [*subscripts.items_in(examples_of(mapping.type), key), *examples_of(default.type)]
    return with_examples(apply("get", *all_boxed(b, mapping, key, default)), examples)


@recipe("dict.setdefault")
def setdefault(mapping: AnyDict, key: Item, default: Item = None, /) -> Any:
    if key not in mapping:
        mapping[key] = default
    return mapping[key]


@recipe("dict.pop")
def pop_entry(mapping: AnyDict, key: Item, /) -> Any:
    assert key in mapping
    value = mapping[key]
    del mapping[key]
    return value


@recipe("dict.pop")
def pop_or_default(mapping: AnyDict, key: Item, default: Item, /) -> Any:
    return pop_entry(mapping, key) if key in mapping else default


@recipe("dict.merge")
def merge(mapping: AnyDict, other: AnyDict, /) -> None:
    for key in other:
        mapping[key] = other[key]


@recipe("dict.pairs")
def enter_pairs(mapping: AnyDict, pairs: AnyList, /) -> None:
    for key, value in pairs:
        mapping[key] = value


@library("dict.update")
def update(b: Builder, mapping: Expr, other: Expr | None = None, /, **named: Expr) -> Expr:
    expect(b, mapping := b.pin(mapping, "entries"), "dict")
    other, *values = b.pinned(other or const(None), *named.values())
    if other != const(None):
        path = "dict.pairs" if is_one_of(other, list) else "dict.merge"
        b.do(registry.call(b, path, [mapping, other], {}, None))
    for key, value in zip(named, values, strict=True):
        b.do(apply("set_item", mapping, const(key), boxed(b, value)))
    return const(None)


@library("builtins.dict")
def new_dict(b: Builder, other: Expr | None = None, /, **named: Expr) -> Expr:
    update(b, made := displays.dict_of(b, []), other, **named)
    return with_examples(made, present(other)) if other and is_one_of(other, dict) else made


@library("dict.copy")
def copy_dict(b: Builder, mapping: Expr, /) -> Expr:
    if not is_one_of(mapping, dict):
        raise Unsupported("a copy of a defaultdict")
    expect_exactly(b, mapping := b.pin(mapping, "entries"), dict)
    return new_dict(b, mapping)


@library("copy.copy")
def shallow_copy(b: Builder, x: Expr) -> Expr:
    if isinstance(x.type, Number):
        return x
    if isinstance(x.type, Array):
        return registry.call(b, "numpy.copy", [x], {}, None)
    return copy_list(b, x) if is_one_of(x, list) else copy_dict(b, x)


@library("copy.deepcopy")
def deep_copy(b: Builder, x: Expr) -> Expr:
    if isinstance(x.type, Number | Array):
        return shallow_copy(b, x)
    if not present(x) or not all(map(is_all_data, present(x))):
        raise Unsupported("a deep copy of such a value")
    return with_examples(apply("deep_copy", boxed(b, x)), present(x))


def _changed(name: str, count: int, b: Builder, owner: Expr, /, *given: Expr) -> Expr:
    if len(given) != count:
        raise Unsupported("another number of arguments")
    if not is_one_of(owner, collections.deque):
        for key in given:
            _require_key(key)
    result = apply("method", *all_boxed(b, owner, *given), option=name)
    return with_examples(result, subscripts.items_in(present(owner)) if "pop" in name else [None])


for _kind, _methods in _CHANGING.items():
    for _name, _count in _methods.items():
        library(f"{_kind}.{_name}")(functools.partial(_changed, _name, _count))


@library("builtins.next")
def next_count(b: Builder, counter: Expr, /) -> Expr:
    """As a queue of events numbers its entries."""
    if not is_one_of(counter, itertools.count) or any("," in repr(one) for one in present(counter)):
        raise Unsupported("`next` of an iterator that is kept")
    return apply("next_count", counter)
