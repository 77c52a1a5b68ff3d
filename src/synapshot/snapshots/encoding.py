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


_FIELDS = {kind: {field.name for field in dataclasses.fields(kind)} for kind in _BY_TYPE.values()}
_PLAIN = {type(None), bool, int, float, str}


def encode(value: Value) -> Json:
    kind = type(value)
    if (kind is int and abs(value) < 2**63) or (kind is float and math.isfinite(value)):  # type: ignore[arg-type]
        return value
    if isinstance(value, Ref):
        return {"ref": value.index}
    if isinstance(value, np.generic):
        return {"numpy": value.dtype.str, "hex": value.tobytes().hex()}
    if type(value) is int:
        return {"int": hex(value)}
    if isinstance(value, float):
        return {"float": struct.pack(">d", value).hex()}
    if isinstance(value, complex):
        return {"complex": struct.pack(">dd", value.real, value.imag).hex()}
    return {"bytes": value.hex()} if isinstance(value, bytes) else value


def decode(value: Json) -> Value:
    if type(value) in _PLAIN:
        return value
    if type(value) is dict and type(index := value.get("ref")) is int and index >= 0:
        return Ref(index)
    match value:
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
    entry: Json = {"type": nodes.type_of(node)}
    for name, part in vars(node).items():
        if part is None or name == "base" or (name in _OMITTED_IF_EMPTY and not part):
            continue
        if name in ("items", "keys"):
            part = [*map(encode, part)]
        elif name == "fields":
            part = {field: encode(value) for field, value in part.items()}
        elif name in ("layout", "window"):
            part = vars(part)
        entry[name] = part
    return entry


def decode_node(entry: Json) -> Node:
    kind = _BY_TYPE[entry["type"]]
    fields = _FIELDS[kind]
    parts: Json = {"base": entry["type"]} if "base" in fields else {}
    if kind is nodes.Array:
        parts["view"] = None
    for name, given in entry.items():
        if name in fields:
            is_null = given is None and name not in ("items", "fields", "shape")
            parts[name] = None if is_null else _READERS[name](given)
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
