"""Comparing what two calls did: result, arguments, globals and random streams."""

import json
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.comparing.arrays import Difference, compare_arrays
from synapshot.comparing.tolerance import Tolerance
from synapshot.libraries import scipy
from synapshot.snapshots import scalars
from synapshot.snapshots.freeze import label
from synapshot.snapshots.model import Frozen, Node, Outcome, Value

STREAM = "random stream"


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
        self.visited: set[tuple[int, int]] = set()

    def values(self, where: str, expected: Value, actual: Value) -> Iterator[Difference]:
        left, right = self.expected.node(expected), self.actual.node(actual)
        if left and right:
            if (pair := (expected["ref"], actual["ref"])) in self.visited:
                return
            self.visited.add(pair)
        elif not left and not right and repr(expected) == repr(actual):
            return
        e, a = _numbers(self.expected, expected), _numbers(self.actual, actual)
        if e is not None and a is not None:
            # Python's int has no width, so it matches an integer of any.
            if int in (type(expected), type(actual)) and {e.dtype.kind, a.dtype.kind} <= set("iu"):
                e, a = (np.asarray(x.astype(str), "U24") for x in (e, a))
            if left and right and left.get("view") != right.get("view"):
                kinds = [node.get("view") or "array" for node in (left, right)]
                yield Difference(where, f"expected a NumPy {kinds[0]}, got a NumPy {kinds[1]}")
            yield from compare_arrays(where, e, a, self.tolerance)
        elif left and right and _kind(left) == _kind(right):
            yield from self.nodes(where, left, right)
        else:
            wanted, got = _shown(self.expected, expected), _shown(self.actual, actual)
            yield Difference(where, f"expected {wanted}, got {got}")

    def nodes(self, where: str, left: Node, right: Node) -> Iterator[Difference]:
        if left.get("state") != right.get("state"):
            yield Difference(where, f"its {STREAM} is left at another position")
        elif left.get("shape") != right.get("shape"):
            yield Difference(where, f"expected shape {left['shape']}, got shape {right['shape']}")
        elif left["type"] == "sparse":
            yield from self.sparse(where, left, right)
        elif left["type"] == "masked array":
            yield from self.masked(where, left["fields"], right["fields"])
        else:
            if "keys" in left:
                entries = _entries(self.expected, left), _entries(self.actual, right)
                yield from self.named(where, *entries)
                if left["type"] == "OrderedDict" and list(entries[0]) != list(entries[1]):
                    yield Difference(where, "its keys are in another order")
            else:
                yield from self.items(where, left.get("items", []), right.get("items", []))
            fields = ({f".{k}": v for k, v in n.get("fields", {}).items()} for n in (left, right))
            yield from self.named(where, *fields)

    def items(self, where: str, left: list[Value], right: list[Value]) -> Iterator[Difference]:
        if len(left) != len(right):
            yield Difference(where, f"expected shape ({len(left)},), got {len(right)} items")
        elif len(left) > 8 and all(type(item) is float for item in left + right):
            yield from compare_arrays(where, np.array(left), np.array(right), self.tolerance)
        else:
            for index, (e, a) in enumerate(zip(left, right, strict=True)):
                yield from self.values(f"{where}[{index}]", e, a)

    def named(self, where: str, left: Node, right: Node) -> Iterator[Difference]:
        for name in left | right:
            if name not in right:
                yield Difference(where + name, "is missing")
            elif name not in left:
                yield Difference(where + name, "is new: the unit does not set it")
            else:
                yield from self.values(where + name, left[name], right[name])

    def masked(self, where: str, left: Node, right: Node) -> Iterator[Difference]:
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

    def sparse(self, where: str, left: Node, right: Node) -> Iterator[Difference]:
        """By value: the order of entries, duplicates and stored zeros do not matter."""
        fields = left["fields"], right["fields"]
        indices = [part for part in fields[0] if part != "data"]
        if not any(any(self.afresh(fields[0][part], fields[1][part])) for part in indices):
            data = list(self.values(f"{where}.data", fields[0]["data"], fields[1]["data"]))
            if verdict_of(data) != "differs" or self.expected.nbytes > 2**28:  # too large to sort
                yield from data
                return
        sides = []
        for frozen, node in ((self.expected, left), (self.actual, right)):
            parts = {name: np.array(_numbers(frozen, v)) for name, v in node["fields"].items()}
            matrix = scipy.rebuild_sparse(node["name"], node["shape"], parts).tocoo()
            matrix.sum_duplicates()
            sides.append((matrix.row.astype(np.int64) * matrix.shape[-1] + matrix.col, matrix.data))
        places = np.union1d(sides[0][0], sides[1][0])
        spread = [np.zeros(len(places), data.dtype) for _, data in sides]
        for values, (own, data) in zip(spread, sides, strict=True):
            values[np.searchsorted(places, own)] = data
        yield from compare_arrays(f"{where} (stored entries)", spread[0], spread[1], self.tolerance)


def _numbers(frozen: Frozen, value: Value) -> NDArray[Any] | None:
    if node := frozen.node(value):
        return frozen.arrays[node["array"]] if node["type"] == "array" else None
    scalar = scalars.decode(value)
    if isinstance(scalar, bool | int | float | complex | np.generic):
        array = np.asarray(scalar)
        return None if array.dtype.hasobject else array
    return None


def _kind(node: Node) -> tuple[Any, ...]:
    return node["type"], node.get("name"), node.get("member"), node.get("maxlen")


def _entries(frozen: Frozen, node: Node) -> dict[str, Value]:
    def text(key: Value) -> str:
        if (inner := frozen.node(key)) is None:
            scalar = scalars.decode(key)
            return repr(scalar.item() if isinstance(scalar, np.generic) else scalar)
        if inner["type"] in ("tuple", "frozenset"):
            return f"({', '.join(map(text, inner['items']))})"
        return json.dumps(_kind(inner))

    entries: dict[str, Value] = {}
    for index, (key, item) in enumerate(zip(node["keys"], node["items"], strict=True)):
        name = f"[{text(key)}]"
        entries[f"{name}#{index}" if name in entries else name] = item
    return entries


def _shown(frozen: Frozen, value: Value) -> str:
    if (node := frozen.node(value)) is None:
        return reprlib.repr(scalars.decode(value))
    if node["type"] == "array":
        return f"an array of shape {frozen.arrays[node['array']].shape}"
    name = ".".join(filter(None, [node.get("name") or node["type"], node.get("member")]))
    return f"a {name} of {len(node['items'])}" if "items" in node else f"a {name}"
