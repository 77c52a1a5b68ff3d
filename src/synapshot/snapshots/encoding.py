"""Values and nodes as strict JSON, bit for bit. Whatever is read is checked for its type."""

import dataclasses
import math
import struct
from typing import Any, TypeVar

import numpy as np

from synapshot.libraries import registry
from synapshot.snapshots import known, nodes
from synapshot.snapshots.nodes import Layout, Node, Ref, Value, Window

Json = Any
T = TypeVar("T")
_OMITTED_IF_EMPTY = ("items", "fields", "inherited", "lazy", "packed")
_BY_TYPE = {name: kind for kind, name in nodes.TYPES.items()}
_BY_TYPE |= dict.fromkeys([*known.BY_PARTS, *registry.codecs()], nodes.Parts)
_BY_TYPE |= dict.fromkeys([*known.CONTAINERS, *known.NAMESPACES, "object"], nodes.Instance)


def encode(value: Value) -> Json:
    if isinstance(value, Ref):
        return {"ref": value.index}
    if isinstance(value, np.generic):
        return {"numpy": value.dtype.str, "hex": value.tobytes().hex()}
    if type(value) is int and abs(value) >= 2**63:
        return {"int": hex(value)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": struct.pack(">d", value).hex()}
    if isinstance(value, complex):
        return {"complex": struct.pack(">dd", value.real, value.imag).hex()}
    return {"bytes": value.hex()} if isinstance(value, bytes) else value


def decode(value: Json) -> Value:
    match value:
        case None | bool() | int() | float() | str():
            return value
        case {"ref": int(index)} if index >= 0:
            return Ref(index)
        case {"int": text}:
            return int(text, 16)
        case {"float": text}:
            return struct.unpack(">d", bytes.fromhex(text))[0]
        case {"complex": text}:
            return complex(*struct.unpack(">dd", bytes.fromhex(text)))
        case {"bytes": text}:
            return bytes.fromhex(text)
        case {"numpy": str(dtype), "hex": text}:
            return np.frombuffer(bytes.fromhex(text), dtype)[0]
    raise ValueError("unknown kind of scalar")


def encode_node(node: Node) -> Json:
    entry: Json = {"type": nodes.type_of(node), **vars(node)}
    entry |= {"items": [*map(encode, node.items)]}
    entry |= {"keys": None if node.keys is None else [*map(encode, node.keys)]}
    entry |= {"fields": {name: encode(value) for name, value in node.fields.items()}}
    entry |= {part: vars(entry[part]) for part in ("layout", "window") if entry.get(part)}
    unsaid = {"base"} | {part for part in _OMITTED_IF_EMPTY if not entry.get(part)}
    return {key: value for key, value in entry.items() if key not in unsaid and value is not None}


def decode_node(entry: Json) -> Node:
    kind = _BY_TYPE[entry["type"]]
    given = {"base": entry["type"], "view": None, **entry}
    parts: Json = {
        field.name: _READERS[field.name](given[field.name])
        if given[field.name] is not None or field.name in ("items", "fields", "shape")
        else None
        for field in dataclasses.fields(kind)
        if field.name in given
    }
    node = kind(**parts)
    if node.keys is not None and len(node.keys) != len(node.items):
        raise ValueError("a key is missing")
    return node


def typed(kind: type[T], value: Json) -> T:
    if not isinstance(value, kind):
        raise ValueError(f"expected {kind.__name__}, found {type(value).__name__}")
    return value


def texts(values: Json) -> list[str]:
    return [typed(str, value) for value in typed(list, values)]


def _integers(values: Json) -> tuple[int, ...]:
    return tuple(typed(int, value) for value in values)


def _layout(entry: Json) -> Layout:
    block, size, offset = _integers(entry[key] for key in ("block", "block_bytes", "offset"))
    return Layout(block, size, offset, _integers(entry["strides"]))


def _window(entry: Json) -> Window:
    return Window(_integers(entry["shape"]), _integers(entry["steps"]), typed(int, entry["start"]))


_TEXTS = ("base", "name", "member", "view", "foreign", "library", "digest", "place")
_READERS: dict[str, Any] = {
    **dict.fromkeys(("items", "keys"), lambda values: tuple(map(decode, values))),
    **dict.fromkeys(_TEXTS, lambda text: typed(str, text)),
    **dict.fromkeys(("array", "maxlen", "number"), lambda number: typed(int, number)),
    **dict.fromkeys(("writeable", "inherited", "packed"), lambda flag: typed(bool, flag)),
    "fields": lambda values: {name: decode(value) for name, value in values.items()},
    "shape": _integers,
    "layout": _layout,
    "window": _window,
    "lazy": lambda names: tuple(texts(names)),
    "state": lambda state: state,
}
