"""Live values to plain data, without running any of the user's code."""

import dataclasses
import enum
import inspect
import types
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.errors import Unstorable
from synapshot.libraries import registry, scipy, streams
from synapshot.libraries.adapter import package_of
from synapshot.project.names import Names
from synapshot.snapshots import encoding, known, memory, nodes
from synapshot.snapshots.model import MAX_BYTES, MAX_DEPTH, MAX_VALUES, Frozen, label
from synapshot.snapshots.nodes import Node, Ref, Value

Keep = Callable[[NDArray[Any]], NDArray[Any]]
Path = tuple[str, ...]  # the steps to a value, for messages
_PENDING = Node()
_SCALARS = {type(None), bool, int, float, complex, str, bytes}
_VIEWS = {np.ndarray: None, np.memmap: None, np.matrix: "matrix", np.recarray: "recarray"}


def freeze(
    roots: dict[str, Any],
    names: Names,
    keep: Keep | None = None,
    inputs: Sequence[NDArray[Any]] = (),
) -> Frozen:
    """Arrays are copied, up to MAX_BYTES, unless `keep` takes care of them.

    Those that lie in the memory of `inputs` are marked as inherited.
    """
    freezer = _Freezer(names, MAX_BYTES // 2 if keep is None else None)
    frozen = freezer.roots(roots)
    layouts, inherited = memory.layouts(freezer.arrays), memory.within(freezer.arrays, inputs)
    for index in layouts.keys() | inherited:
        node = freezer.nodes[place := freezer.places[index]]
        assert isinstance(node, nodes.Array)
        changes: Any = {"layout": layouts.get(index), "inherited": index in inherited}
        freezer.nodes[place] = dataclasses.replace(node, **changes)
    return Frozen(frozen, freezer.nodes, [(keep or np.copy)(array) for array in freezer.arrays])


def survey(roots: dict[str, Any], names: Names) -> tuple[Frozen, list[Any]]:
    """The nodes without their arrays, and the live object of each."""
    freezer = _Freezer(names, None)
    frozen = Frozen(freezer.roots(roots), freezer.nodes, [])
    return frozen, [thing for _, thing in freezer.seen.values()]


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
        self.arrays: list[NDArray[Any]] = []
        self.places: list[int] = []  # the node of each array
        self.seen: dict[int, tuple[Ref, Any]] = {}  # holds each object, so that no id is reused
        self.values = self.bytes = 0

    def roots(self, roots: dict[str, Any]) -> dict[str, Value]:
        try:
            return {root: self.value(value, (label(root),)) for root, value in roots.items()}
        except RecursionError:
            raise Unstorable("a value is nested too deep to store from this call") from None

    def value(self, value: Any, path: Path) -> Value:
        self.count(path, values=1, size=len(value) if type(value) in (str, bytes) else 0)
        if _is_scalar(value):
            return value
        if type(value) is np.str_:
            return str(value)
        if id(value) not in self.seen:
            if len(path) > MAX_DEPTH:
                raise Unstorable(f"{path[0]} is nested over {MAX_DEPTH} deep, which is the limit")
            self.seen[id(value)] = (Ref(index := len(self.nodes)), value)
            self.nodes.append(_PENDING)
            self.nodes[index] = self.node(value, path)
        return self.seen[id(value)][0]

    def items(self, items: Iterable[Any], path: Path) -> tuple[Value, ...]:
        found = []  # a comprehension would be one more frame for each level of nesting
        for index, item in enumerate(items):
            found.append(self.value(item, (*path, f"[{index}]")))
        return tuple(found)

    def fields(self, fields: Iterable[tuple[str, Any]], path: Path) -> dict[str, Value]:
        found = {}
        for name, item in fields:
            found[name] = self.value(item, (*path, f".{name}"))
        return found

    def count(self, path: Path, values: int = 0, size: int = 0) -> None:
        self.values += values
        self.bytes += size
        if self.values > MAX_VALUES // 2:
            raise Unstorable(f"{path[0]} is past the limit of {MAX_VALUES // 2:,} Python values")
        if self.max_bytes is not None and self.bytes > self.max_bytes:
            raise Unstorable(
                f"{path[0]} is past the limit of {self.max_bytes >> 20} MiB. Record a smaller run"
            )

    def node(self, value: Any, path: Path) -> Node:
        kind = type(value)
        if kind in _VIEWS and not value.dtype.hasobject:
            self.count(path, size=value.nbytes)
            self.places.append(len(self.nodes) - 1)
            self.arrays.append(np.asarray(value))
            return nodes.Array(len(self.arrays) - 1, _VIEWS[kind], value.flags.writeable)
        if kind is np.ndarray and value.dtype == object:
            return nodes.ObjectArray(value.shape, items=self.items(value.flat, path))
        if name := known.name_of(value):
            return nodes.Library(name)
        if kind is np.ma.MaskedArray:
            parts = {"data": value.data, "mask": np.ma.getmaskarray(value)}
            parts |= {"fill_value": value.fill_value, "hard_mask": value.hardmask}
            return nodes.Masked(fields=self.fields(parts.items(), path))
        if kind in streams.KINDS:
            return nodes.Generator(streams.KINDS[kind], streams.state(value))
        if scipy.is_sparse(value):
            fields = self.fields(scipy.sparse_parts(value), path)
            return nodes.Sparse(kind.__name__, tuple(map(int, value.shape)), fields=fields)
        if self.is_method(value):
            fields = self.fields([("__self__", value.__self__)], path)
            return nodes.Method(value.__name__, fields=fields)
        if name := self.code_name(value):
            return nodes.Code(name)
        if isinstance(value, enum.Enum) and (name := self.names.name_of(kind)):
            return nodes.Member(name, value.name)
        if base := self.base_of(kind):
            return self.instance(value, base, path)
        if (host := registry.on_host(value)) is not None:
            if isinstance(node := self.node(host, path), nodes.Array):
                return dataclasses.replace(node, foreign=f"{package_of(value)}.{kind.__name__}")
            return node
        for name, (whole, take_apart, _) in known.BY_PARTS.items():
            if isinstance(value, whole):
                return nodes.Parts(name, items=self.items(take_apart(value), path))
        raise Unstorable(f"{''.join(path)} is {_described(value)}, which cannot be stored")

    def instance(self, value: Any, base: str, path: Path) -> nodes.Instance:
        container = known.CONTAINERS.get(base)
        keys, items, fields = None, [], list(attributes(value))
        if container and issubclass(container, dict):
            given = list(container.keys(value))
            keys = tuple(self.value(key, (*path, " (a key)")) for key in given)
            items = [dict.__getitem__(value, key) for key in given]
        elif container:
            items = container.__iter__(value)
            items = sorted(items, key=_set_order) if container in (set, frozenset) else items
        if base == "defaultdict":
            fields.append(("default_factory", value.default_factory))
        return nodes.Instance(
            base,
            self.names.name_of(type(value)),
            value.maxlen if base == "deque" else None,
            keys=keys,
            items=self.items(items, path),
            fields=self.fields(fields, path),
        )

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


def _is_scalar(value: Any) -> bool:
    return type(value) in _SCALARS or (
        isinstance(value, np.generic) and value.dtype.kind in "biufcmM"
    )


def _set_order(item: Any) -> str:
    if isinstance(item, tuple):
        return repr([_set_order(part) for part in item])
    item = str(item) if type(item) is np.str_ else item
    return repr(encoding.encode(item)) if _is_scalar(item) else type(item).__name__


def _described(value: Any) -> str:
    if isinstance(value, types.FunctionType):
        return (
            "a lambda (function)"
            if value.__name__ == "<lambda>"
            else f"function {value.__qualname__}"
        )
    return f"of type {type(value).__module__}.{type(value).__qualname__}".replace("builtins.", "")
