"""Plain data back to live values. No constructor or function that the data names is called."""

import enum
import inspect
import struct
import types
from typing import Any

import numpy as np

from synapshot.errors import UsageError
from synapshot.libraries import scipy, streams
from synapshot.project.names import Names
from synapshot.snapshots import known, memory, scalars
from synapshot.snapshots.model import MAX_DEPTH, Frozen, Node, Value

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


def thaw(frozen: Frozen, names: Names) -> dict[str, Any]:
    # Look the code up first, so that a failing import is not mistaken for damage.
    code = {
        node["name"]: names.find_own(node["name"])
        for node in frozen.nodes
        if node["type"] not in ("library", "generator", "sparse", "method") and node.get("name")
    }
    thawer = _Thawer(frozen, code)
    try:
        return {root: thawer.value(value, 0) for root, value in frozen.roots.items()}
    except DAMAGE as error:
        raise UsageError(f"cannot rebuild its values ({type(error).__name__}: {error})") from None


class _Thawer:
    def __init__(self, frozen: Frozen, code: dict[str, Any]) -> None:
        self.frozen = frozen
        self.code = code
        self.made: dict[int, Any] = {}
        self.blocks: dict[int, Any] = {}

    def value(self, value: Value, depth: int) -> Any:
        node = self.frozen.node(value)
        if node is None:
            return scalars.decode(value)
        if value["ref"] not in self.made:
            if depth > MAX_DEPTH:
                raise ValueError(f"nested over {MAX_DEPTH} deep")
            build = self.container if node["type"] in _BUILT_EMPTY else self.whole
            self.made.setdefault(value["ref"], build(value["ref"], node, depth + 1))
        return self.made[value["ref"]]

    def whole(self, _: int, node: Node, depth: int) -> Any:
        items = [self.value(item, depth) for item in node.get("items", [])]
        fields = {name: self.value(item, depth) for name, item in node.get("fields", {}).items()}
        match node["type"]:
            case "array":
                array = memory.place(self.frozen.arrays[node["array"]], node, self.blocks)
                array.flags.writeable = node["writeable"]
                views = {"matrix": np.matrix, "recarray": np.recarray}
                return array.view(views[node["view"]]) if node["view"] else array
            case "object array":
                return np.fromiter(items, object, len(items)).reshape(node["shape"])
            case "masked array":
                return np.ma.MaskedArray(**fields)
            case "sparse":
                return scipy.rebuild_sparse(node["name"], node["shape"], fields)
            case "generator":
                return streams.rebuild(node["name"], node["state"])
            case "library":
                return known.find(node["name"])
            case "code":
                return self.code[node["name"]]
            case "enum" if issubclass(self.code[node["name"]], enum.Enum):
                return self.code[node["name"]].__members__[node["member"]]
            case "method":
                return _bind(fields["__self__"], node["name"])
            case "tuple" | "frozenset":
                base = known.CONTAINERS[node["type"]]
                made = base.__new__(self.code.get(node["name"], base), items)
                for name, item in fields.items():
                    _set(made, name, item)
                return made
        return known.BY_PARTS[node["type"]][2](*items)

    def container(self, index: int, node: Node, depth: int) -> Any:
        """Made empty and then filled, because its contents may refer back to it."""
        base: Any = _BUILT_EMPTY[node["type"]]
        made = self.made[index] = base.__new__(self.code.get(node["name"], base))
        for name, item in node.get("fields", {}).items():
            _set(made, name, self.value(item, depth))
        items = [self.value(item, depth) for item in node.get("items", [])]
        if "keys" in node:
            for key, item in zip(node["keys"], items, strict=True):
                base.__setitem__(made, self.value(key, depth), item)
        elif node["type"] == "deque":
            base.__init__(made, items, node["maxlen"])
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
