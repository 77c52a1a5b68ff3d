"""An outcome as arrays of numbers and a set of traits, by place.

Unlike a walk, this needs no second outcome, so it suits containers whose length varies.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synapshot.comparing import documents, figures, text
from synapshot.comparing.arrays import is_same
from synapshot.comparing.differences import Numbers
from synapshot.comparing.tolerance import Tolerance
from synapshot.comparing.walk import entries, numbers_in
from synapshot.libraries import registry, scipy
from synapshot.snapshots import bundles, nodes
from synapshot.snapshots.model import Effects, Frozen, Outcome, label
from synapshot.snapshots.nodes import Node, Ref, Value
from synapshot.snapshots.placeholders import OMITTED_NAME

Path = tuple[str, str]  # a root, and the steps from it
_FEW, _FEW_NAMED = 12, 64  # the items of a longer list, or of a dict of names, are pooled
_DENSE = 2**18
_NUMBERS = (bool, int, float, np.number, np.bool_)
_SEED = re.compile(
    r"(^|_)(seed\d*|seed_val(ue)?|(?<!\bn_)(?<!num_)seeds|random_state|rng)$|[a-z]Seed$", re.I
)
_KEY = re.compile(r"(key|rng)s?$", re.I)


def is_seed(name: str, frozen: Frozen, value: Value) -> bool:
    """Whether this is an integer seed, several of them, or the key of a counter-based generator."""
    node = frozen.node(value)
    if isinstance(node, nodes.Parts):
        return bool((codec := registry.codecs().get(node.base)) and codec.seed)
    if isinstance(node, nodes.Array):
        array = frozen.arrays[node.array]
        is_key = array.dtype == np.uint32 and array.shape[-1:] == (2,) and _KEY.search(name)
        return bool(is_key or (array.dtype.kind in "iu" and _SEED.search(name)))
    items = node.items if node else (value,)
    whole = all(isinstance(v, int | np.integer) and not isinstance(v, bool) for v in items)
    return bool(items and whole and _SEED.search(name))


def are_same(first: list[Numbers], second: list[Numbers]) -> bool:
    return len(first) == len(second) and all(map(is_same, first, second))


def name_in(step: str) -> str:
    return re.split(r"[.:]", step.strip(".[]'"))[-1]


@dataclass
class Reading:
    pieces: dict[str, list[Numbers]] = field(default_factory=lambda: defaultdict(list))
    traits: set[tuple[str, str]] = field(default_factory=set)  # a place, and what it is or does
    contents: dict[Path, tuple[str, ...]] = field(default_factory=dict)  # the steps in containers
    omitted: set[Path] = field(default_factory=set)


@dataclass
class Reader:
    tolerance: Tolerance
    root: str
    with_output: bool = True
    pooled: set[Path] = field(default_factory=set)
    skipped: set[Path] = field(default_factory=set)

    def fit(self, outcomes: list[Outcome]) -> list[Reading]:
        """Pools the items of every container that does not always have the same ones."""
        while True:
            readings, seen = [self.read(outcome) for outcome in outcomes], defaultdict(set)
            for reading in readings:
                for path, steps in reading.contents.items():
                    seen[path].add(steps)
            if not (varying := {path for path, kinds in seen.items() if len(kinds) > 1}):
                return readings
            self.pooled |= varying

    def read(self, outcome: Outcome) -> Reading:
        found = self.values(outcome.after)
        found.traits.add(("the call", f"raises {outcome.raises}" if outcome.raises else "returns"))
        if self.with_output and outcome.effects:
            self.output(found, outcome.effects)
        return found

    def are_alike(self, first: Outcome, second: Outcome) -> bool:
        a, b = self.read(first), self.read(second)
        return (a.traits, a.pieces.keys()) == (b.traits, b.pieces.keys()) and all(
            are_same(pieces, b.pieces[place]) for place, pieces in a.pieces.items()
        )

    def values(self, frozen: Frozen) -> Reading:
        visit = _Visit(self, frozen)
        for root, value in frozen.roots.items():
            if not visit.is_skipped(root, value):
                visit.value((root, ""), value)
        return visit.found

    def output(self, found: Reading, effects: Effects) -> None:
        pictures = effects.pictures
        for name, bundle in (effects.figures or {}).items():
            figure, title = bundles.unpack(bundle), figures.title(name, self.root)
            if not self.tolerance.ignores(name.removeprefix(self.root + "/")):
                for artist in figure.artists:
                    place = "{}, axes {}, {}".format(title, *figures.key(artist))
                    for part, values in artist.values.items():
                        self.array(found, f"{place}, {part}", values)
        for path, data in (*effects.printed.items(), *effects.files.items()):
            name = path.removeprefix(self.root + "/")
            if name == "stderr" or not data or self.tolerance.ignores(name) or path in pictures:
                continue
            place = "printed output" if name == "stdout" else f"file `{name}`"
            for steps, part in documents.parts_of(data).items():
                if isinstance(part, np.ndarray):
                    self.array(found, place + steps, part)
                elif isinstance(part, str):
                    for line in text.lines_of(part):
                        where = f"{place}{steps}, in lines like {line.words[:40]!r}"
                        found.pieces[where].append(text.numbers_of([line]))

    def array(self, found: Reading, place: str, array: Numbers) -> None:
        if array.dtype.names:
            for name in array.dtype.names:
                self.array(found, f"{place}[{name!r}]", array[name])
            return
        kind, declared = array.dtype.kind, self.tolerance.declared
        if array.size and not (kind in "US" or (kind in "fc" and declared and declared.precision)):
            found.traits.add((place, f"has dtype {array.dtype.newbyteorder('=')}"))
        found.traits.add((place, f"is an array with {array.ndim} axes"))
        if kind == "c":
            found.pieces[f"the real part of {place}"].append(array.real)
            found.pieces[f"the imaginary part of {place}"].append(array.imag)
        elif kind in "US":
            for word, count in zip(*np.unique(array, return_counts=True), strict=True):
                found.pieces[f"{place}, where it is {str(word)[:40]!r}"].append(np.ones(count))
        elif kind != "V":
            found.pieces[place].append(array.astype("i8") if kind in "mM" else array)


class _Visit:
    def __init__(self, reader: Reader, frozen: Frozen) -> None:
        self.reader, self.frozen, self.found = reader, frozen, Reading()
        self.open: set[Ref] = set()  # objects once met, and the containers that are being read

    def is_skipped(self, step: str, value: Value) -> bool:
        if step[1:-1].isdigit():
            return False
        name = name_in(step)
        return self.reader.tolerance.is_scratch(name) or is_seed(name, self.frozen, value)

    def value(self, path: Path, value: Value) -> None:
        if path in self.reader.skipped:
            return
        found, place, node = self.found, _place(path), self.frozen.node(value)
        if node is None:
            self.scalar(place, value, "[*]" in path[1])
        elif node == nodes.Library(OMITTED_NAME):
            found.omitted.add(path)
        elif (numbers := self.numbers(value, node)) is not None:
            self.reader.array(found, place, numbers)
        elif isinstance(value, Ref) and value not in self.open:
            found.traits.add((place, f"is a {nodes.type_of(node)}"))
            self.open.add(value)
            self.container(path, node)
            if not node.fields or getattr(node, "packed", False):
                self.open.remove(value)

    def scalar(self, place: str, value: Any, is_pooled: bool) -> None:
        if isinstance(value, complex | np.complexfloating):
            self.reader.array(self.found, place, np.asarray(value))
        elif isinstance(value, _NUMBERS):
            self.found.pieces[place].append(number := np.asarray(_bounded(value)))
            if is_pooled and number.dtype.kind == "f":
                self.found.traits.add((place, "holds floats"))
        elif is_pooled:
            self.found.pieces[f"{place}, where it is {value!r:.40}"].append(np.ones(1))
        else:
            self.found.traits.add((place, f"is {value!r:.60}"))

    def numbers(self, value: Value, node: Node) -> Numbers | None:
        if not isinstance(node, nodes.Masked | nodes.Sparse):
            return numbers_in(self.frozen, value)
        parts: dict[str, Any] = {k: numbers_in(self.frozen, v) for k, v in node.fields.items()}
        if isinstance(node, nodes.Masked):
            is_plain = parts["data"] is not None and parts["data"].dtype.kind in "biufc"
            return np.where(parts["mask"], np.nan, parts["data"]) if is_plain else None
        matrix = scipy.rebuild_sparse(node.name, node.shape, parts)
        if np.prod(node.shape, dtype=float) <= _DENSE:
            return matrix.toarray()
        (matrix := matrix.tocsr(copy=True)).sum_duplicates()
        return matrix.data

    def container(self, path: Path, node: Node) -> None:
        kind = nodes.type_of(node)
        if getattr(node, "packed", False):
            return self.series(path, numbers_in(self.frozen, node.fields["values"]))
        if node.keys is not None:
            named = all(isinstance(key, str) for key in node.keys)
            self.items(path, entries(self.frozen, node), _FEW_NAMED if named else _FEW, node.keys)
        elif (kind != "tuple" or len(node.items) > _FEW or path in self.reader.pooled) and (
            all(isinstance(item, _NUMBERS) for item in node.items) and not node.fields
        ):
            values = np.array([*map(_bounded, node.items)])
            self.series(path, np.sort(values) if "set" in kind else values)
        else:
            self.items(path, {f"[{i}]": item for i, item in enumerate(node.items)}, _FEW)
        for name, item in node.fields.items():
            is_hint = isinstance(node, nodes.Parts) and name[0] == "_"
            if not (is_hint or name in getattr(node, "lazy", ()) or self.is_skipped(name, item)):
                self.value((path[0], f"{path[1]}.{name}"), item)

    def series(self, path: Path, values: Any) -> None:
        self.found.pieces[place := _place(path)].append(values)
        if values.size:
            held = "floats" if values.dtype.kind == "f" else "whole numbers"
            self.found.traits.add((place, f"holds {held}"))
        elif path not in self.reader.pooled:
            self.found.contents[path] = ()

    def items(
        self, path: Path, items: Mapping[str, Value], few: int, keys: Iterable[Value] = ()
    ) -> None:
        root, steps = path
        if path not in self.reader.pooled:
            self.found.contents[path] = tuple(sorted(items)) if len(items) <= few else ("*",)
        if path in self.reader.pooled or len(items) > few:
            self.found.pieces[f"the length of {_place(path)}"].append(np.asarray(len(items)))
            # A dict's order is no part of its value.
            for _, key in sorted(zip(items, keys, strict=False), key=lambda pair: pair[0]):
                self.value((root, f"{steps}.keys()[*]"), key)
            for step in sorted(items) if keys else items:
                self.value((root, f"{steps}[*]"), items[step])
        else:
            for step, item in items.items():
                if not self.is_skipped(step, item):
                    self.value((root, steps + step), item)


def _place(path: Path) -> str:
    return label(*path) + " after the call" * (not path[0].startswith(("result", "gradient:")))


def _bounded(number: Any) -> Any:
    """Python's integers may be too large for any dtype."""
    is_huge = type(number) is int and abs(number) >= 2**63
    return float(max(-(10**300), min(10**300, number))) if is_huge else number
