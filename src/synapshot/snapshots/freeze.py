"""Live values to plain data, without running any of the user's code."""

import contextlib
import dataclasses
import enum
import inspect
import types
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.errors import Unstorable
from synapshot.garbage import uncollected
from synapshot.libraries import registry, scipy, streams
from synapshot.libraries.adapter import package_of
from synapshot.project.names import Names
from synapshot.snapshots import (
    closures,
    compact,
    encoding,
    installed,
    known,
    memory,
    nodes,
    objects,
)
from synapshot.snapshots.model import MAX_BYTES, MAX_DEPTH, MAX_VALUES, Frozen, label
from synapshot.snapshots.nodes import Node, Ref, Value
from synapshot.snapshots.placeholders import Untouchable

Keep = Callable[[NDArray[Any]], NDArray[Any]]
Path = tuple[str, ...]  # the steps to a value, for messages
_PENDING = Node()
_NUMBERS = {type(None), bool, int, float, np.float64}
_SCALARS = {*_NUMBERS, complex, str, bytes}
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


def differentiable(roots: dict[str, Any], names: Names) -> dict[str, Any]:
    """The tensors that take part in gradients, by their places."""
    (freezer := _Freezer(names, None)).roots(roots)
    return freezer.differentiable


class _Freezer:
    def __init__(self, names: Names, max_bytes: int | None) -> None:
        self.names = names
        self.max_bytes = max_bytes
        self.nodes: list[Node] = []
        self.arrays: list[NDArray[Any]] = []
        self.places: list[int] = []  # the node of each array
        self.seen: dict[int, tuple[Ref, Any]] = {}  # holds each object, so that no id is reused
        self.values = self.bytes = 0
        self.differentiable: dict[str, Any] = {}
        self.kinds: dict[type, objects.Kind] = {}
        self.plain: set[type] = {tuple, dict}  # whose objects are all stored by what they hold
        streams.refresh()
        self.codecs = [entry for adapter in registry.loaded() for entry in adapter.codecs.items()]

    def roots(self, roots: dict[str, Any]) -> dict[str, Value]:
        try:
            with uncollected():
                return {root: self.value(value, (label(root),)) for root, value in roots.items()}
        except RecursionError:
            raise Unstorable("a value is nested too deep to store from this call") from None

    def value(self, value: Any, path: Path) -> Value:
        kind = type(value)
        self.count(path, values=1, size=len(value) if kind in (str, bytes) else 0)
        if known := self.seen.get(id(value)):
            return known[0]
        is_plain = kind in self.plain
        if not is_plain and _is_scalar(value):
            return value
        if kind is np.str_:
            return str(value)
        if len(path) > MAX_DEPTH:
            raise Unstorable(f"{path[0]} is nested over {MAX_DEPTH} deep, which is the limit")
        ref = Ref(len(self.nodes))
        self.seen[id(value)] = ref, value
        self.nodes.append(_PENDING)
        self.nodes[ref.index] = self.instance(value, path) if is_plain else self.node(value, path)
        return ref

    def items(self, items: Iterable[Any], path: Path, keys: Any = None) -> tuple[Value, ...]:
        found = []  # a comprehension would be one more frame for each level of nesting
        for index, item in enumerate(items):
            if type(item) in _NUMBERS:
                self.values += 1
            else:
                step = keys[index] if keys and type(keys[index]) is str else index
                item = self.value(item, (*path, f"[{step!r}]"))
            found.append(item)
        self.count(path)
        return tuple(found)

    def fields(self, fields: Iterable[tuple[str, Any]], path: Path) -> dict[str, Value]:
        found = {}
        for name, item in fields:
            if type(item) in _NUMBERS:
                self.values += 1
            else:
                item = self.value(item, (*path, f".{name}"))
            found[name] = item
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
            return self.array(value, path)
        if kind is Untouchable:
            return value.node
        if kind is list and (parts := compact.packed(value)):
            return nodes.Instance("list", packed=True, fields=self.fields(parts.items(), path))
        if kind is list:
            return self.instance(value, path)
        if kind is np.ndarray and value.dtype == object:
            return nodes.ObjectArray(value.shape, items=self.items(value.flat, path))
        if name := known.name_of(value):
            return nodes.Library(name)
        if kind is np.ma.MaskedArray:
            mask = {"data": value.data, "mask": np.ma.getmaskarray(value)}
            mask |= {"fill_value": value.fill_value, "hard_mask": value.hardmask}
            return nodes.Masked(fields=self.fields(mask.items(), path))
        if kind in streams.KINDS:
            return nodes.Generator(streams.KINDS[kind], streams.state(value))
        if scipy.is_sparse(value):
            fields = self.fields(scipy.sparse_parts(value), path)
            return nodes.Sparse(kind.__name__, tuple(map(int, value.shape)), fields=fields)
        if objects.is_method(value):
            fields = self.fields([("__self__", value.__self__)], path)
            return nodes.Method(value.__name__, fields=fields)
        return self.code(value, path) or self.data(value, path)

    def array(self, value: NDArray[Any], path: Path) -> nodes.Array:
        stored, window = compact.window(np.asarray(value))
        self.count(path, size=stored.nbytes)
        self.places.append(len(self.nodes) - 1)
        self.arrays.append(stored)
        view, index = _VIEWS[type(value)], len(self.arrays) - 1
        return nodes.Array(index, view, value.flags.writeable, window=window)

    def code(self, value: Any, path: Path) -> Node | None:
        if inspect.ismodule(value):
            name = self.names.module_name(value.__name__)
        else:  # also what a decorator has made of a function
            named = isinstance(value, type | types.FunctionType) or (
                callable(value) and "__qualname__" in objects.attributes(value)
            )
            name = self.names.name_of(value) if named else None
        if name:
            return nodes.Code(name)
        if isinstance(value, enum.Enum) and (name := self.names.name_of(type(value))):
            return nodes.Member(name, value.name)
        if type(value) is types.CellType:
            with contextlib.suppress(ValueError):
                return nodes.Cell(items=(self.value(value.cell_contents, path),))
            return nodes.Cell()
        if type(value) is types.FunctionType and (found := closures.identify(value, self.names)):
            parts = [*zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)]
            parts += [(n, getattr(value, n)) for n in closures.PARTS if getattr(value, n)]
            return nodes.Closure(*found, fields=self.fields(parts, path))
        return nodes.Library(name) if (name := installed.function_name(value)) else None

    def data(self, value: Any, path: Path) -> Node:
        if (host := registry.on_host(value)) is not None:
            return self.tensor(value, host, path)
        for name, (whole, take_apart, _) in known.BY_PARTS.items():
            if isinstance(value, whole):
                return nodes.Parts(name, items=self.items(take_apart(value), path))
        for name, codec in self.codecs:
            if codec.matches(value):
                return nodes.Parts(name, fields=self.fields(codec.apart(value).items(), path))
        return self.instance(value, path)

    def tensor(self, value: Any, host: Any, path: Path) -> Node:
        if not isinstance(node := self.node(host, path), nodes.Array):
            return node
        node = dataclasses.replace(node, foreign=f"{package_of(value)}.{type(value).__name__}")
        if not (library := registry.tensors(node.foreign)):
            return node
        if library.takes_gradient(value):
            self.differentiable[_place(path)] = value
        return dataclasses.replace(node, fields=self.fields(library.traits(value).items(), path))

    def instance(self, value: Any, path: Path) -> Node:
        if (kind := type(value)) not in self.kinds:
            self.kinds[kind] = objects.survey(kind, self.names)
        base, name, library, lazy, dropped, slots = self.kinds[kind]
        if base is None:
            return nodes.Opaque(objects.described(value), _place(path))
        if name and base == "object" and not (callable(value) or isinstance(value, enum.Enum)):
            self.plain.add(kind)
        container, fields = known.CONTAINERS.get(base), objects.attributes(value, slots)
        if dropped:
            fields = {field: item for field, item in fields.items() if field not in dropped}
        if base == "defaultdict":
            fields["default_factory"] = value.default_factory
        keys, items = None, tuple[Value, ...]()
        if container and issubclass(container, dict):
            given = list(container.keys(value))
            keys = tuple(self.value(key, (*path, " (a key)")) for key in given)
            items = self.items([dict.__getitem__(value, key) for key in given], path, keys)
        elif container in (set, frozenset):
            items = self.items(sorted(container.__iter__(value), key=_set_order), path)
        elif container:
            items = self.items(container.__iter__(value), path)
        return nodes.Instance(
            base,
            name,
            value.maxlen if base == "deque" else None,
            library,
            tuple(field for field in fields if field in lazy) if lazy else (),
            keys=keys,
            items=items,
            fields=self.fields(fields.items(), path),
        )


def _place(path: Path) -> str:
    return path[0].removesuffix("`") + "".join(path[1:]) + "`" * path[0].endswith("`")


def _is_scalar(value: Any) -> bool:
    return type(value) in _SCALARS or (
        isinstance(value, np.generic) and value.dtype.kind in "biufcmM"
    )


def _set_order(item: Any) -> str:
    if isinstance(item, tuple):
        return repr([_set_order(part) for part in item])
    item = str(item) if type(item) is np.str_ else item
    return repr(encoding.encode(item)) if _is_scalar(item) else type(item).__name__
