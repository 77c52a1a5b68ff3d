"""Lists, dicts and optional values, in forms that Numba can be handed and can cache code for."""

from typing import Any, NamedTuple

from numba import types
from numba.extending import overload, register_jitable


class Items(NamedTuple):
    items: Any  # after one that is only there to give their type


class Rows(NamedTuple):
    items: Any
    lengths: Any


class Zipped(NamedTuple):
    first: Any  # of each tuple
    rest: Any


class Pairs(NamedTuple):
    names: Any
    items: Any


class Maybe(NamedTuple):
    value: Any
    is_there: bool


def opened(packed: Any) -> Any:
    raise NotImplementedError("this is for compiled code")


@overload(opened, strict=False)
def _compiled_opened(packed: Any) -> Any:
    def items(packed: Any) -> Any:
        return [packed.items[n] for n in range(1, len(packed.items))]

    def rows(packed: Any) -> Any:
        flat, start, made = opened(packed.items), 0, []
        for length in packed.lengths:
            made.append(flat[start : start + length])
            start += length
        return made

    def singles(packed: Any) -> Any:
        return [(item,) for item in opened(packed.first)]

    def tuples(packed: Any) -> Any:
        first, rest = opened(packed.first), opened(packed.rest)
        return [(first[n], *rest[n]) for n in range(len(first))]

    def pairs(packed: Any) -> Any:
        names, values = opened(packed.names), opened(packed.items)
        return {names[n]: values[n] for n in range(len(names))}

    def maybe(packed: Any) -> Any:
        return opened(packed.value) if packed.is_there else None

    each: dict[Any, Any] = {Items: items, Rows: rows, Pairs: pairs, Maybe: maybe}
    if getattr(packed, "instance_class", None) is Zipped:
        return singles if packed[1] == types.none else tuples
    return each.get(getattr(packed, "instance_class", None), lambda packed: packed)


@register_jitable
def closed(mapping: Any) -> Any:
    """A dict on its way out."""
    return list(mapping.keys()), list(mapping.values())
