"""Live values to plain data, without running any of the user's code."""

import enum
import inspect
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.errors import Unstorable
from synapshot.libraries import registry, scipy, streams
from synapshot.project.names import Names
from synapshot.snapshots import known, memory, scalars
from synapshot.snapshots.model import MAX_BYTES, MAX_DEPTH, MAX_VALUES, Frozen, Node, Value

Keep = Callable[[NDArray[Any]], NDArray[Any]]
_VIEWS = {np.ndarray: None, np.memmap: None, np.matrix: "matrix", np.recarray: "recarray"}


def label(root: str) -> str:
    """A root's name, as messages give it."""
    kind, _, name = root.partition(":")
    if kind == "global":
        return f"global `{name.replace(':', '.')}`"
    return f"argument `{name}`" if name else kind


def freeze(roots: dict[str, Any], names: Names, keep: Keep | None = None) -> Frozen:
    """Arrays are copied, up to MAX_BYTES, unless `keep` takes care of them."""
    freezer = _Freezer(names, MAX_BYTES // 2 if keep is None else None)
    frozen = {root: freezer.value(value, (label(root),)) for root, value in roots.items()}
    memory.describe_layouts(freezer.placed)
    return Frozen(frozen, freezer.nodes, [(keep or np.copy)(array) for _, array in freezer.placed])


def attributes(thing: Any) -> Iterator[tuple[str, Any]]:
    """An object's own attributes, from its `__dict__` and its slots."""
    if type(thing).__dictoffset__:
        yield from object.__getattribute__(thing, "__dict__").items()
    for base in type(thing).__mro__:
        if "__slots__" in vars(base):
            for name, slot in vars(base).items():
                if isinstance(slot, types.MemberDescriptorType):
                    try:
                        yield name, slot.__get__(thing)
                    except AttributeError:
                        continue


class _Freezer:
    def __init__(self, names: Names, max_bytes: int | None) -> None:
        self.names = names
        self.max_bytes = max_bytes
        self.nodes: list[Node] = []
        self.placed: list[tuple[Node, NDArray[Any]]] = []
        self.seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that no id is reused
        self.values = self.bytes = 0

    def value(self, value: Any, path: tuple[str, ...]) -> Value:
        self.count(path, values=1, size=len(value) if type(value) in (str, bytes) else 0)
        if (scalar := scalars.encode(value)) is not scalars.NOT_SCALAR:
            return scalar
        if id(value) not in self.seen:
            if len(path) > MAX_DEPTH:
                raise Unstorable(f"{path[0]} is nested over {MAX_DEPTH} deep, which is the limit")
            node: Node = {}
            self.seen[id(value)] = (len(self.nodes), value)
            self.nodes.append(node)
            self.fill(node, value, path)
        return {"ref": self.seen[id(value)][0]}

    def count(self, path: tuple[str, ...], values: int = 0, size: int = 0) -> None:
        self.values += values
        self.bytes += size
        if self.values > MAX_VALUES // 2:
            raise Unstorable(f"{path[0]} is past the limit of {MAX_VALUES // 2:,} Python values")
        if self.max_bytes is not None and self.bytes > self.max_bytes:
            raise Unstorable(
                f"{path[0]} is past the limit of {self.max_bytes >> 20} MiB. Record a smaller run"
            )

    def fill(self, node: Node, value: Any, path: tuple[str, ...]) -> None:
        kind = type(value)
        items: Any = None
        fields: Any = None
        if kind in _VIEWS and not value.dtype.hasobject:
            self.count(path, size=value.nbytes)
            node.update(type="array", array=len(self.placed), view=_VIEWS[kind])
            node["writeable"] = value.flags.writeable
            self.placed.append((node, np.asarray(value)))
        elif kind is np.ndarray and value.dtype == object:
            node.update(type="object array", shape=list(value.shape))
            items = value.flat
        elif name := known.name_of(value):
            node.update(type="library", name=name)
        elif kind is np.ma.MaskedArray:
            node.update(type="masked array")
            fields = {"data": value.data, "mask": np.ma.getmaskarray(value)}.items()
            fields = [*fields, ("fill_value", value.fill_value), ("hard_mask", value.hardmask)]
        elif kind in streams.KINDS:
            node.update(type="generator", name=streams.KINDS[kind], state=streams.state(value))
        elif scipy.is_sparse(value):
            node.update(type="sparse", name=kind.__name__, shape=list(map(int, value.shape)))
            fields = scipy.sparse_parts(value)
        elif self.is_method(value):
            node.update(type="method", name=value.__name__)
            fields = [("__self__", value.__self__)]
        elif name := self.code_name(value):
            node.update(type="code", name=name)
        elif isinstance(value, enum.Enum) and (name := self.names.name_of(kind)):
            node.update(type="enum", name=name, member=value.name)
        elif base := self.base_of(kind):
            node.update(type=base, name=self.names.name_of(kind))
            items, fields = self.contents(node, value, path), attributes(value)
            if base == "defaultdict":
                fields = [*fields, ("default_factory", value.default_factory)]
        elif (host := registry.on_host(value)) is not None:
            self.fill(node, host, path)
        else:
            for name, (base_type, take_apart, _) in known.BY_PARTS.items():
                if isinstance(value, base_type):
                    node.update(type=name)
                    items = take_apart(value)
                    break
            else:
                raise Unstorable(f"{''.join(path)} is {_described(value)}, which cannot be stored")
        if items is not None:
            node["items"] = [self.value(item, (*path, f"[{i}]")) for i, item in enumerate(items)]
        if fields is not None:
            node["fields"] = {name: self.value(item, (*path, f".{name}")) for name, item in fields}

    def contents(self, node: Node, value: Any, path: tuple[str, ...]) -> Any:
        base = known.CONTAINERS.get(node["type"])
        if base is None:
            return None
        if issubclass(base, dict):
            keys = list(base.keys(value))
            node["keys"] = [self.value(key, (*path, " (a key)")) for key in keys]
            return [dict.__getitem__(value, key) for key in keys]
        if node["type"] == "deque":
            node["maxlen"] = value.maxlen
        items = base.__iter__(value)
        return sorted(items, key=_set_order) if base in (set, frozenset) else items

    def code_name(self, value: Any) -> str | None:
        if inspect.ismodule(value):
            return self.names.module_name(value.__name__)
        return self.names.name_of(value) if isinstance(value, type | types.FunctionType) else None

    def is_method(self, value: Any) -> bool:
        owner = getattr(value, "__self__", None) if inspect.isroutine(value) else None
        if type(owner) in streams.KINDS:
            return True
        if not isinstance(value, types.MethodType):
            return False
        holder = owner if isinstance(owner, type) else type(owner)
        found = inspect.getattr_static(holder, value.__name__, None)
        return getattr(found, "__func__", found) is value.__func__

    def base_of(self, kind: type) -> str | None:
        """How to rebuild an instance: as which container, or as a bare object."""
        for name, base in (known.CONTAINERS | known.NAMESPACES).items():
            if kind is base:
                return name
        if not self.names.name_of(kind):
            return None
        for name, base in known.CONTAINERS.items():
            if issubclass(kind, base):
                return name
        # A base that is written in C has state which attributes do not show.
        makers = (vars(base).get("__new__") for base in kind.__mro__[:-1])
        return None if any(map(inspect.isbuiltin, makers)) else "object"


def _set_order(item: Any) -> str:
    if isinstance(item, tuple):
        return repr([_set_order(part) for part in item])
    scalar = scalars.encode(item)
    return type(item).__name__ if scalar is scalars.NOT_SCALAR else repr(scalar)


def _described(value: Any) -> str:
    if isinstance(value, types.FunctionType):
        return (
            "a lambda (function)"
            if value.__name__ == "<lambda>"
            else f"function {value.__qualname__}"
        )
    return f"of type {type(value).__module__}.{type(value).__qualname__}".replace("builtins.", "")
