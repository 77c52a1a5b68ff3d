"""Plain data back to live values. No constructor or function that the data names is called."""

import enum
import functools
import inspect
import re
import struct
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from synapshot.errors import Unstorable, UsageError
from synapshot.garbage import uncollected
from synapshot.libraries import registry, scipy, streams
from synapshot.project.names import Names
from synapshot.snapshots import closures, compact, installed, known, memory, nodes
from synapshot.snapshots.contents import contents, overwrite
from synapshot.snapshots.model import MAX_DEPTH, Frozen
from synapshot.snapshots.nodes import Node, Ref, Value
from synapshot.snapshots.placeholders import Untouchable

DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    MemoryError,
    RecursionError,
    struct.error,
    re.error,
    Unstorable,
)


def thaw(frozen: Frozen, names: Names, homes: Mapping[int, Any] | None = None) -> dict[str, Any]:
    """The nodes that have `homes` are written into those objects, and not into new ones."""
    # Look the code up first, so that a failing import is not mistaken for damage.
    code = {name: names.find_own(name) for name in frozen.code_names()}
    thawer = _Thawer(frozen, names, code, homes or {})
    try:
        with uncollected():
            return {root: thawer.value(value, 0) for root, value in frozen.roots.items()}
    except DAMAGE as error:
        raise UsageError(f"cannot rebuild its values ({type(error).__name__}: {error})") from None


class _Thawer:
    def __init__(
        self, frozen: Frozen, names: Names, code: dict[str, Any], homes: Mapping[int, Any]
    ) -> None:
        self.homes, self.project = homes, names.project
        self.frozen = frozen
        self.code = code
        self.made: dict[int, Any] = {}
        self.blocks: dict[int, Any] = {}

    def value(self, value: Value, depth: int) -> Any:
        if not isinstance(value, Ref):
            return value
        if value.index not in self.made:
            if depth > MAX_DEPTH:
                raise ValueError(f"nested over {MAX_DEPTH} deep")
            node = self.frozen.nodes[value.index]
            if isinstance(node, nodes.Instance) and node.base in _BUILT_EMPTY:
                return self.container(value.index, node, depth + 1)
            if isinstance(node, nodes.Closure):
                return self.closure(value.index, node, depth + 1)
            made = self.whole(node, depth + 1)
            if (home := self.homes.get(value.index)) is not None:
                overwrite(home, contents(made))
            self.made.setdefault(value.index, made if home is None else home)
        return self.made[value.index]

    def whole(self, node: Node, depth: int) -> Any:
        items = [self.value(item, depth) for item in node.items]
        fields = {name: self.value(item, depth) for name, item in node.fields.items()}
        match node:
            case nodes.Array():
                array = memory.place(self.frozen.arrays[node.array], node.layout, self.blocks)
                array = compact.through(array, node.window)
                if library := registry.tensors(node.foreign):
                    return library.rebuild(array, **fields)
                array.flags.writeable = node.writeable
                views = {"matrix": np.matrix, "recarray": np.recarray}
                return array.view(views[node.view]) if node.view else array
            case nodes.ObjectArray():
                return np.fromiter(items, object, len(items)).reshape(node.shape)
            case nodes.Masked():
                return np.ma.MaskedArray(**fields)
            case nodes.Sparse():
                return scipy.rebuild_sparse(node.name, node.shape, fields)
            case nodes.Generator():
                return streams.rebuild(node.name, node.state)
            case nodes.Library():
                return known.find(node.name, self.project)
            case nodes.Code():
                return self.code[node.name]
            case nodes.Member() if issubclass(self.code[node.name], enum.Enum):
                return self.code[node.name].__members__[node.member]
            case nodes.Method():
                return _bind(fields["__self__"], node.name)
            case nodes.Opaque():
                return Untouchable(node)
            case nodes.Parts() if codec := registry.codecs().get(node.base):
                return codec.together(**fields)
            case nodes.Instance():
                base = known.CONTAINERS[node.base]
                made = base.__new__(self.kind(node, base), items)
                for name, item in fields.items():
                    _set(made, name, item)
                return made
        return known.BY_PARTS[nodes.type_of(node)][2](*items)

    def kind(self, node: nodes.Instance, base: type) -> Any:
        if node.library:
            return installed.find_class(node.library, self.project)
        return self.code[node.name] if node.name else base

    def closure(self, index: int, node: nodes.Closure, depth: int) -> Any:
        """Its cells may hold the function itself, and other closures may share them."""
        cells, unfilled = {}, []
        for name, value in node.fields.items():
            if isinstance(cell := self.frozen.node(value), nodes.Cell) and isinstance(value, Ref):
                if value.index not in self.made:
                    self.made[value.index] = types.CellType()
                    unfilled += [(self.made[value.index], item) for item in cell.items]
                cells[name] = self.made[value.index]
        module = self.code[node.name.partition(":")[0]]
        made = closures.rebuild((node.name, node.number, node.digest), module, cells)
        self.made[index] = made
        for empty, item in unfilled:
            empty.cell_contents = self.value(item, depth)
        for name in node.fields.keys() & closures.PARTS:
            setattr(made, name, self.value(node.fields[name], depth))
        return made

    def container(self, index: int, node: nodes.Instance, depth: int) -> Any:
        """Made empty and then filled, because its contents may refer back to it."""
        base: Any = _BUILT_EMPTY[node.base]
        made = base.__new__(self.kind(node, base))
        if (home := self.homes.get(index)) is not None:
            overwrite(home, contents(made))
        made = self.made[index] = made if home is None else home
        if node.packed:
            made += compact.unpacked(**{k: self.value(v, depth) for k, v in node.fields.items()})
            return made
        for name, item in node.fields.items():
            _set(made, name, self.value(item, depth))
        items = [self.value(item, depth) if type(item) is Ref else item for item in node.items]
        if node.keys is not None:
            for key, item in zip(node.keys, items, strict=True):
                base.__setitem__(made, self.value(key, depth), item)
        elif node.base == "deque":
            base.__init__(made, items, node.maxlen)
        elif items:
            base.__init__(made, items)
        return made


_BUILT_EMPTY: dict[str, Any] = {
    name: base
    for name, base in (known.CONTAINERS | known.NAMESPACES | {"object": object}).items()
    if base not in (tuple, frozenset)
}


def _set(thing: Any, name: str, value: Any) -> None:
    """Set an attribute past any property or `__setattr__`."""
    kind: type = type(thing)
    slot = _member(kind, name)
    if isinstance(slot, types.MemberDescriptorType):
        slot.__set__(thing, value)
    else:
        object.__getattribute__(thing, "__dict__")[name] = value


@functools.lru_cache(1024)
def _member(kind: type, name: str) -> Any:
    return inspect.getattr_static(kind, name, None)


def _bind(owner: Any, name: str) -> Any:
    if type(owner) in streams.KINDS and not name.startswith("_"):
        return getattr(owner, name)
    member = inspect.getattr_static(owner if isinstance(owner, type) else type(owner), name)
    if isinstance(member, classmethod):
        member = member.__func__
    if not isinstance(member, types.FunctionType):
        raise ValueError(f"`{name}` is not a method")
    return types.MethodType(member, owner)
