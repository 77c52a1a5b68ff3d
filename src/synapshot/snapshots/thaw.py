"""Plain data back to live values. No constructor or function that the data names is called."""

import enum
import inspect
import struct
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from synapshot.errors import UsageError
from synapshot.libraries import scipy, streams
from synapshot.project.names import Names
from synapshot.snapshots import known, memory, nodes
from synapshot.snapshots.contents import contents, overwrite
from synapshot.snapshots.model import MAX_DEPTH, Frozen
from synapshot.snapshots.nodes import Node, Ref, Value

DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    MemoryError,
    RecursionError,
    struct.error,
)


def thaw(frozen: Frozen, names: Names, homes: Mapping[int, Any] | None = None) -> dict[str, Any]:
    """The nodes that have `homes` are written into those objects, and not into new ones."""
    # Look the code up first, so that a failing import is not mistaken for damage.
    code = {name: names.find_own(name) for name in frozen.code_names()}
    thawer = _Thawer(frozen, code, homes or {})
    try:
        return {root: thawer.value(value, 0) for root, value in frozen.roots.items()}
    except DAMAGE as error:
        raise UsageError(f"cannot rebuild its values ({type(error).__name__}: {error})") from None


class _Thawer:
    def __init__(self, frozen: Frozen, code: dict[str, Any], homes: Mapping[int, Any]) -> None:
        self.homes = homes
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
                return known.find(node.name)
            case nodes.Code():
                return self.code[node.name]
            case nodes.Member() if issubclass(self.code[node.name], enum.Enum):
                return self.code[node.name].__members__[node.member]
            case nodes.Method():
                return _bind(fields["__self__"], node.name)
            case nodes.Instance():
                base = known.CONTAINERS[node.base]
                made = base.__new__(self.code[node.name] if node.name else base, items)
                for name, item in fields.items():
                    _set(made, name, item)
                return made
        return known.BY_PARTS[nodes.type_of(node)][2](*items)

    def container(self, index: int, node: nodes.Instance, depth: int) -> Any:
        """Made empty and then filled, because its contents may refer back to it."""
        base: Any = _BUILT_EMPTY[node.base]
        made = base.__new__(self.code[node.name] if node.name else base)
        if (home := self.homes.get(index)) is not None:
            overwrite(home, contents(made))
        made = self.made[index] = made if home is None else home
        for name, item in node.fields.items():
            _set(made, name, self.value(item, depth))
        items = [self.value(item, depth) for item in node.items]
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
    slot = inspect.getattr_static(type(thing), name, None)
    if isinstance(slot, types.MemberDescriptorType):
        slot.__set__(thing, value)
    else:
        object.__getattribute__(thing, "__dict__")[name] = value


def _bind(owner: Any, name: str) -> Any:
    if type(owner) in streams.KINDS and not name.startswith("_"):
        return getattr(owner, name)
    member = inspect.getattr_static(owner if isinstance(owner, type) else type(owner), name)
    if isinstance(member, classmethod):
        member = member.__func__
    if not isinstance(member, types.FunctionType):
        raise ValueError(f"`{name}` is not a method")
    return types.MethodType(member, owner)
