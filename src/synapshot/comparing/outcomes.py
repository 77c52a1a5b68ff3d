"""Comparing what two calls did: result, arguments, globals and random streams."""

import json
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.comparing.arrays import Difference, compare_arrays
from synapshot.comparing.tolerance import Tolerance
from synapshot.libraries import scipy
from synapshot.snapshots import encoding, nodes
from synapshot.snapshots.freeze import label
from synapshot.snapshots.model import Frozen, Outcome
from synapshot.snapshots.nodes import Node, Value

STREAM = "random stream"
Named = Mapping[str, Value]


def compare_outcomes(expected: Outcome, actual: Outcome, tolerance: Tolerance) -> list[Difference]:
    if expected.raises or actual.raises:
        if expected.raises == actual.raises:
            return []
        wanted, got = expected.raises or "a result", actual.raises or "no exception"
        return [Difference("exception", f"expected {wanted}, got {got}")]
    found = compare_frozen(expected.after, actual.after, tolerance)
    for name in sorted(expected.random.keys() | actual.random.keys()):
        if name not in actual.random:
            found.append(Difference(f"{STREAM} `{name}`", "the unit draws from it; this did not"))
        elif name not in expected.random:
            found.append(
                Difference(f"{STREAM} `{name}`", "the unit leaves it alone; this moved it")
            )
        elif expected.random[name] != actual.random[name]:
            found.append(Difference(f"{STREAM} `{name}`", "left at another position"))
    if actual.result_is_input and not expected.result_is_input:
        problem = "shares memory with an input, where the unit returns a new array"
        found.append(Difference("result", problem))
    return found


def compare_frozen(expected: Frozen, actual: Frozen, tolerance: Tolerance) -> list[Difference]:
    walk = _Walk(expected, actual, tolerance)
    found: list[Difference] = []
    for root, value in expected.roots.items():
        where = label(root) + "{}" + ("" if root == "result" else " after the call")
        where = where.replace("`{}", "{}`")
        for difference in walk.values("", value, actual.roots.get(root)):
            place = where.replace("{}", difference.where)
            found.append(
                Difference(place, difference.problem, difference.error, difference.epsilon)
            )
    return found


def verdict_of(differences: list[Difference]) -> str:
    if any(difference.problem for difference in differences):
        return "differs"
    return "close" if differences else "identical"


class _Walk:
    def __init__(self, expected: Frozen, actual: Frozen, tolerance: Tolerance) -> None:
        self.expected, self.actual, self.tolerance = expected, actual, tolerance
        self.visited: set[tuple[Value, Value]] = set()

    def values(self, where: str, expected: Value, actual: Value) -> Iterator[Difference]:
        left, right = self.expected.node(expected), self.actual.node(actual)
        if left and right:
            if (pair := (expected, actual)) in self.visited:
                return
            self.visited.add(pair)
        elif (
            not left
            and not right
            and repr(encoding.encode(expected)) == repr(encoding.encode(actual))
        ):
            return
        e, a = _numbers(self.expected, expected), _numbers(self.actual, actual)
        if e is not None and a is not None:
            # Python's int has no width, so it matches an integer of any.
            if int in (type(expected), type(actual)) and {e.dtype.kind, a.dtype.kind} <= set("iu"):
                e, a = (np.asarray(x.astype(str), "U24") for x in (e, a))
            kinds = [getattr(node, "view", None) or "array" for node in (left, right)]
            if left and right and kinds[0] != kinds[1]:
                yield Difference(where, f"expected a NumPy {kinds[0]}, got a NumPy {kinds[1]}")
            yield from compare_arrays(where, e, a, self.tolerance)
        elif left and right and _kind(left) == _kind(right):
            yield from self.pair(where, left, right)
        else:
            wanted, got = _shown(self.expected, expected), _shown(self.actual, actual)
            yield Difference(where, f"expected {wanted}, got {got}")

    def pair(self, where: str, left: Node, right: Node) -> Iterator[Difference]:
        shapes = [getattr(node, "shape", None) for node in (left, right)]
        if getattr(left, "state", None) != getattr(right, "state", None):
            yield Difference(where, f"its {STREAM} is left at another position")
        elif shapes[0] != shapes[1]:
            yield Difference(where, f"expected shape {shapes[0]}, got shape {shapes[1]}")
        elif isinstance(left, nodes.Sparse) and isinstance(right, nodes.Sparse):
            yield from self.sparse(where, left, right)
        elif isinstance(left, nodes.Masked):
            yield from self.masked(where, left.fields, right.fields)
        else:
            if left.keys is not None:
                entries = _entries(self.expected, left), _entries(self.actual, right)
                yield from self.named(where, *entries)
                if nodes.type_of(left) == "OrderedDict" and list(entries[0]) != list(entries[1]):
                    yield Difference(where, "its keys are in another order")
            else:
                yield from self.items(where, left.items, right.items)
            fields = ({f".{k}": v for k, v in n.fields.items()} for n in (left, right))
            yield from self.named(where, *fields)

    def items(
        self, where: str, left: tuple[Value, ...], right: tuple[Value, ...]
    ) -> Iterator[Difference]:
        if len(left) != len(right):
            yield Difference(where, f"expected shape ({len(left)},), got {len(right)} items")
        elif len(left) > 8 and all(type(item) is float for item in left + right):
            yield from compare_arrays(where, np.array(left), np.array(right), self.tolerance)
        else:
            for index, (e, a) in enumerate(zip(left, right, strict=True)):
                yield from self.values(f"{where}[{index}]", e, a)

    def named(self, where: str, left: Named, right: Named) -> Iterator[Difference]:
        for name in {**left, **right}:
            if name not in right:
                yield Difference(where + name, "is missing")
            elif name not in left:
                yield Difference(where + name, "is new: the unit does not set it")
            else:
                yield from self.values(where + name, left[name], right[name])

    def masked(self, where: str, left: Named, right: Named) -> Iterator[Difference]:
        """Masks must agree. What lies under them is not part of the value."""
        e: list[Any] = [_numbers(self.expected, left[part]) for part in ("data", "mask")]
        a: list[Any] = [_numbers(self.actual, right[part]) for part in ("data", "mask")]
        if masks := list(self.values(f"{where}.mask", left["mask"], right["mask"])):
            yield from masks
        elif e[0] is None or a[0] is None:
            yield from self.values(where, left["data"], right["data"])
        else:
            shown = (np.ma.array(d, mask=m).filled(np.zeros(1, d.dtype)[0]) for d, m in (e, a))
            yield from compare_arrays(where, next(shown), next(shown), self.tolerance)

    def afresh(self, expected: Value, actual: Value) -> Iterator[Difference]:
        """Without the memory of pairs already seen, which would call a shared index array equal."""
        return _Walk(self.expected, self.actual, self.tolerance).values("", expected, actual)

    def sparse(self, where: str, left: nodes.Sparse, right: nodes.Sparse) -> Iterator[Difference]:
        """By value: the order of entries, duplicates and stored zeros do not matter."""
        fields = left.fields, right.fields
        indices = [part for part in fields[0] if part != "data"]
        if not any(any(self.afresh(fields[0][part], fields[1][part])) for part in indices):
            data = list(self.values(f"{where}.data", fields[0]["data"], fields[1]["data"]))
            if verdict_of(data) != "differs" or self.expected.nbytes > 2**28:  # too large to sort
                yield from data
                return
        sides = []
        for frozen, node in ((self.expected, left), (self.actual, right)):
            parts = {name: np.array(_numbers(frozen, v)) for name, v in node.fields.items()}
            matrix = scipy.rebuild_sparse(node.name, node.shape, parts).tocoo()
            matrix.sum_duplicates()
            sides.append((matrix.row.astype(np.int64) * matrix.shape[-1] + matrix.col, matrix.data))
        places = np.union1d(sides[0][0], sides[1][0])
        spread = [np.zeros(len(places), data.dtype) for _, data in sides]
        for values, (own, data) in zip(spread, sides, strict=True):
            values[np.searchsorted(places, own)] = data
        yield from compare_arrays(f"{where} (stored entries)", spread[0], spread[1], self.tolerance)


def _numbers(frozen: Frozen, value: Value) -> NDArray[Any] | None:
    if node := frozen.node(value):
        return frozen.arrays[node.array] if isinstance(node, nodes.Array) else None
    if isinstance(value, bool | int | float | complex | np.generic):
        array = np.asarray(value)
        return None if array.dtype.hasobject else array
    return None


def _kind(node: Node) -> tuple[str | int | None, ...]:
    return nodes.type_of(node), *(getattr(node, n, None) for n in ("name", "member", "maxlen"))


def _entries(frozen: Frozen, node: Node) -> dict[str, Value]:
    def text(key: Value) -> str:
        if (inner := frozen.node(key)) is None:
            return repr(key.item() if isinstance(key, np.generic) else key)
        if nodes.type_of(inner) in ("tuple", "frozenset"):
            return f"({', '.join(map(text, inner.items))})"
        return json.dumps(_kind(inner))

    entries: dict[str, Value] = {}
    for index, (key, item) in enumerate(zip(node.keys or (), node.items, strict=True)):
        name = f"[{text(key)}]"
        entries[f"{name}#{index}" if name in entries else name] = item
    return entries


def _shown(frozen: Frozen, value: Value) -> str:
    if (node := frozen.node(value)) is None:
        return reprlib.repr(value)
    if isinstance(node, nodes.Array):
        return f"an array of shape {frozen.arrays[node.array].shape}"
    kind, name, member, _ = _kind(node)
    name = ".".join(map(str, filter(None, [name or kind, member])))
    return f"a {name} of {len(node.items)}" if node.items else f"a {name}"
