"""Walking two tables of values side by side, to pair their numbers and find what has no pair."""

import json
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.comparing.arrays import is_same
from synapshot.comparing.differences import NOTHING, Cause, Difference, Numbers, Pair
from synapshot.comparing.tolerance import Tolerance
from synapshot.libraries import registry, scipy
from synapshot.snapshots import compact, nodes
from synapshot.snapshots.model import Frozen, label
from synapshot.snapshots.nodes import Node, Ref, Value
from synapshot.snapshots.placeholders import OMITTED_NAME

Found = Iterator[Pair | Difference]
Named = Mapping[str, Value]
_WIDE_FLOATS = (float, np.float64, np.longdouble)


@dataclass(frozen=True)
class Match:
    """Two nodes in the same place. Scratch space has no expected one."""

    root: str
    steps: str
    expected: Ref | None
    actual: Ref

    @property
    def place(self) -> str:
        return label(self.root, self.steps)


def pairs_of(where: str, expected: Numbers, actual: Numbers, is_output: bool = False) -> Found:
    if expected.shape != actual.shape:
        old, new = f"shape {expected.shape}", f"shape {actual.shape}"
        yield Difference(where, f"expected {old}, got {new}", sides=(old, new))
    elif expected.dtype.names and expected.dtype.names == actual.dtype.names:
        for name in expected.dtype.names:
            yield from pairs_of(f"{where}[{name!r}]", expected[name], actual[name], is_output)
    else:
        yield Pair(where, expected, actual, is_output=is_output)


class Walk:
    def __init__(self, expected: Frozen, actual: Frozen, tolerance: Tolerance) -> None:
        self.expected, self.actual, self.tolerance = expected, actual, tolerance
        self.matches: dict[tuple[Ref | None, Ref], Match] = {}
        self.root = ""

    def __iter__(self) -> Found:
        for root, value in self.expected.roots.items():
            self.root = root
            if root.startswith("gradient:") and root not in self.actual.roots:
                continue  # a live call has none
            if not self.tolerance.is_scratch(self.root.rpartition(":")[2].rpartition(".")[2]):
                yield from self.values("", value, self.actual.roots.get(self.root))

    def at(self, steps: str) -> str:
        is_state = not self.root.startswith(("result", "gradient:"))
        return label(self.root, steps) + " after the call" * is_state

    def values(self, steps: str, expected: Value, actual: Value) -> Found:
        if isinstance(expected, Ref) and isinstance(actual, Ref):
            if (expected, actual) in self.matches:
                return
            self.matches[expected, actual] = Match(self.root, steps, expected, actual)
        elif (
            type(expected) is type(actual)
            and not isinstance(expected, float | complex | np.generic)
            and expected == actual
        ):
            return
        left, right, where = self.expected.node(expected), self.actual.node(actual), self.at(steps)
        e, a = numbers_in(self.expected, expected), numbers_in(self.actual, actual)
        if e is not None and a is not None:
            # Python's int has no width, so it matches an integer of any.
            if int in (type(expected), type(actual)) and {e.dtype.kind, a.dtype.kind} <= set("iu"):
                e, a = (np.asarray(x.astype(str), "U24") for x in (e, a))
            if isinstance(left, nodes.Array) and isinstance(right, nodes.Array):
                if left.window and left.window == right.window:
                    e, a = self.expected.arrays[left.array], self.actual.arrays[right.array]
                    where += ", in the memory under it"
                if left.fields and right.fields:
                    yield from self.named(steps, _fields(left, right), _fields(right, left))
            if registry.tensors(wanted := getattr(left, "foreign", None)) not in (
                None,
                registry.tensors(got := getattr(right, "foreign", None)),
            ):
                yield Difference(where, f"expected a {wanted}, got a {got or 'NumPy value'}")
            elif isinstance(right, nodes.Array):
                yield from self.usable(where, left, right)
            yield from pairs_of(where, e, a)
        elif left and right and _kind(left) == _kind(right):
            yield from self.pair(steps, left, right)
        else:
            old, new = shown(self.expected, expected), shown(self.actual, actual)
            yield Difference(where, f"expected {old}, got {new}", sides=(old, new))

    def usable(self, where: str, left: Node | None, right: nodes.Array) -> Found:
        """Whether the caller can do with this array what it could with the unit's."""
        if right.foreign and not getattr(left, "foreign", None) and not self.tolerance.tensors:
            wanted = "a NumPy array" if left else "a number"
            yield Difference(where, f"expected {wanted}, got a {right.foreign}", Cause.FOREIGN)
        elif isinstance(left, nodes.Array) and not (left.foreign or right.foreign):
            if left.view != right.view:
                kinds = left.view or "array", right.view or "array"
                yield Difference(where, f"expected a NumPy {kinds[0]}, got a NumPy {kinds[1]}")
            elif left.writeable and not right.writeable:
                problem = "is read-only, where the unit gives an array that can be written to"
                yield Difference(where, problem, Cause.MEMORY)

    def pair(self, steps: str, left: Node, right: Node) -> Found:
        shapes, where = [getattr(node, "shape", None) for node in (left, right)], self.at(steps)
        if getattr(left, "state", None) != getattr(right, "state", None):
            yield Difference(where, "its random stream is left at another position", Cause.STREAM)
        elif shapes[0] != shapes[1]:
            yield Difference(where, f"expected shape {shapes[0]}, got shape {shapes[1]}")
        elif isinstance(left, nodes.Sparse) and isinstance(right, nodes.Sparse):
            yield from self.sparse(steps, left, right)
        elif isinstance(left, nodes.Masked):
            yield from self.masked(steps, left.fields, right.fields)
        elif isinstance(left, nodes.Cell) and len(left.items) == len(right.items) == 1:
            yield from self.values(steps, left.items[0], right.items[0])
        elif any(getattr(node, "packed", False) for node in (left, right)):
            yield from self.packed(steps, left, right)
        else:
            if left.keys is not None:
                both = entries(self.expected, left), entries(self.actual, right)
                yield from self.named(steps, *both)
                if nodes.type_of(left) == "OrderedDict" and list(both[0]) != list(both[1]):
                    yield Difference(where, "its keys are in another order")
            else:
                yield from self.items(steps, left.items, right.items)
            yield from self.named(steps, _fields(left, right), _fields(right, left))

    def packed(self, steps: str, left: Node, right: Node) -> Found:
        e: dict[str, Any] = {name: numbers_in(self.expected, v) for name, v in left.fields.items()}
        a: dict[str, Any] = {name: numbers_in(self.actual, v) for name, v in right.fields.items()}
        if e and a and is_same(*(side["types"] >= compact.FIRST_WHOLE for side in (e, a))):
            yield Pair(self.at(steps), e["values"], a["values"])
        else:
            sides = (
                (*compact.unpacked(**p),) if p else n.items for p, n in ((e, left), (a, right))
            )
            yield from self.items(steps, *sides)

    def items(self, steps: str, left: tuple[Value, ...], right: tuple[Value, ...]) -> Found:
        if len(left) != len(right):
            yield Difference(
                self.at(steps), f"expected shape ({len(left)},), got {len(right)} items"
            )
        elif len(left) > 8 and all(type(item) in _WIDE_FLOATS for item in left + right):
            yield Pair(self.at(steps), np.array(left), np.array(right))
        else:
            for index, (e, a) in enumerate(zip(left, right, strict=True)):
                yield from self.values(f"{steps}[{index}]", e, a)

    def named(self, steps: str, left: Named, right: Named) -> Found:
        for step in {**left, **right}:
            if self.actual.node(right.get(step)) == nodes.Library(OMITTED_NAME):
                continue
            if self.tolerance.is_scratch(name := step.strip(".[]'")):
                self.scratch(steps + step, right.get(step))
            elif step not in right:
                sides = shown(self.expected, left[step]), NOTHING
                yield Difference(self.at(steps + step), "is missing", sides=sides)
            elif step not in left:
                cause = (
                    Cause.NEW_ATTRIBUTE if step[0] == "." or name[:1] == "_" else Cause.STRUCTURE
                )
                problem = "is new: the unit does not set it"
                sides = NOTHING, shown(self.actual, right[step])
                yield Difference(self.at(steps + step), problem, cause, name=name, sides=sides)
            else:
                yield from self.values(steps + step, left[step], right[step])

    def scratch(self, steps: str, value: Value) -> None:
        if isinstance(value, Ref) and (None, value) not in self.matches:
            self.matches[None, value] = Match(self.root, steps, None, value)
            for inner in self.actual.nodes[value.index].values:
                self.scratch(steps, inner)

    def masked(self, steps: str, left: Named, right: Named) -> Found:
        """Masks must agree. What lies under them is not part of the value."""
        e: list[Any] = [numbers_in(self.expected, left[part]) for part in ("data", "mask")]
        a: list[Any] = [numbers_in(self.actual, right[part]) for part in ("data", "mask")]
        if not is_same(e[1], a[1]):
            yield from pairs_of(self.at(f"{steps}.mask"), e[1], a[1])
        elif e[0] is None or a[0] is None:
            yield from self.values(steps, left["data"], right["data"])
        else:
            filled = (np.ma.array(d, mask=m).filled(np.zeros(1, d.dtype)[0]) for d, m in (e, a))
            yield from pairs_of(self.at(steps), next(filled), next(filled))

    def sparse(self, steps: str, left: nodes.Sparse, right: nodes.Sparse) -> Found:
        """By value: the order of entries, duplicates and stored zeros do not matter."""
        e: dict[str, Any] = {name: numbers_in(self.expected, v) for name, v in left.fields.items()}
        a: dict[str, Any] = {name: numbers_in(self.actual, v) for name, v in right.fields.items()}
        if all(is_same(e[part], a[part]) for part in e if part != "data") and (
            self.expected.nbytes > 2**28  # too large to sort
            or getattr(
                scipy.rebuild_sparse(left.name, left.shape, e), "has_canonical_format", False
            )
        ):
            yield from self.values(f"{steps}.data", left.fields["data"], right.fields["data"])
        else:
            stored = scipy.aligned(
                *((n.name, n.shape, parts) for n, parts in ((left, e), (right, a)))
            )
            yield Pair(self.at(f"{steps} (stored entries)"), stored[0], stored[1])


def numbers_in(frozen: Frozen, value: Value) -> NDArray[Any] | None:
    if node := frozen.node(value):
        if isinstance(node, nodes.Array):
            return compact.through(frozen.arrays[node.array], node.window)
        return None
    if isinstance(value, bool | int | float | complex | np.generic):
        array = np.asarray(value)
        return None if array.dtype.hasobject else array
    return None


def _kind(node: Node) -> tuple[str | int | None, ...]:
    name = getattr(node, "name", None) or getattr(node, "library", None)
    member = getattr(node, "member", None) or getattr(node, "digest", None)
    return nodes.type_of(node), name, member, getattr(node, "maxlen", None)


def _fields(node: Node, other: Node) -> dict[str, Value]:
    """Without hints for rebuilding, and without a cached property that only one side has needed."""
    hinted, lazy = isinstance(node, nodes.Array | nodes.Parts), getattr(node, "lazy", ())
    return {
        f".{name}": value
        for name, value in node.fields.items()
        if not (hinted and name[0] == "_") and (name not in lazy or name in other.fields)
    }


def entries(frozen: Frozen, node: Node) -> dict[str, Value]:
    def text(key: Value) -> str:
        if (inner := frozen.node(key)) is None:
            return repr(key.item() if isinstance(key, np.generic) else key)
        if nodes.type_of(inner) in ("tuple", "frozenset"):
            return f"({', '.join(map(text, inner.items))})"
        return json.dumps(_kind(inner))

    found: dict[str, Value] = {}
    for index, (key, item) in enumerate(zip(node.keys or (), node.items, strict=True)):
        name = f"[{text(key)}]"
        found[f"{name}#{index}" if name in found else name] = item
    return found


def shown(frozen: Frozen, value: Value) -> str:
    if (node := frozen.node(value)) is None:
        return reprlib.repr(value)
    if isinstance(node, nodes.Array):
        return f"an array of shape {(node.window or frozen.arrays[node.array]).shape}"
    if isinstance(node, nodes.Opaque):
        return f"a value that is {node.name}"
    if isinstance(node, nodes.Closure):
        return node.title
    kind, name, member, _ = _kind(node)
    name = ".".join(map(str, filter(None, [name or kind, member])))
    return f"a {name} of {len(node.items)}" if node.items else f"a {name}"
