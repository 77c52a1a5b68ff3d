"""A snapshot's inputs, moved a little or made more precise."""

import dataclasses
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from synapshot.comparing.differences import Numbers
from synapshot.snapshots.model import Frozen
from synapshot.snapshots.nodes import Array, Ref, Value

# `inexact` spares whole numbers, which may be flags, and moves equal values alike, so ties hold.
Reach = Literal["inexact", "arrays", "everything"]
Spared = Callable[[float], bool]  # of single numbers
_WIDER = {"e": "f", "f": "d", "d": "g", "F": "D", "D": "G"}


def nudged(
    frozen: Frozen, step: float, reach: Reach, seed: int, spared: Spared = lambda number: False
) -> Frozen:
    """Each float moves up or down by about `step` of itself. A negative step gives the opposite."""
    rng = np.random.default_rng(seed)
    odd = rng.integers(2**63, dtype=np.uint64) * np.uint64(2) + np.uint64(1)

    def move(values: Numbers) -> Numbers:
        if values.dtype.kind == "c":
            return (move(values.real) + 1j * move(values.imag)).astype(values.dtype)
        if values.dtype.kind != "f":
            return values
        if reach == "inexact":
            bits = abs(np.atleast_1d(values)).astype("f8").view(np.uint64)
            chance = (((bits ^ (bits >> np.uint64(29))) * odd) >> np.uint64(40)).reshape(
                values.shape
            ) / 2**24
        else:
            chance = rng.random(values.shape)
        with np.errstate(all="ignore"):
            moved = np.asarray(
                values * (1 + step * np.where(chance < 0.5, -0.5 - chance, chance))
            ).astype(values.dtype)
        fixed = ~np.isfinite(moved)
        if reach == "inexact":
            fixed |= (values == np.round(values)) & (abs(values) < 1024)
        return np.where(fixed, values, moved).astype(values.dtype)

    def scalar(value: Any) -> Value:
        return value if reach == "arrays" or spared(value) else type(value)(move(np.array(value)))

    return _mapped(frozen, move, scalar)


def arguments_nudged(
    frozen: Frozen, step: float, reach: Reach, seed: int = 0, spared: Spared = lambda number: False
) -> Frozen:
    """Globals stay, since a port may have compiled them in."""
    moved = nudged(frozen, step, reach, seed, spared)
    todo = [value for root, value in frozen.roots.items() if root.startswith("global:")]
    roots = moved.roots | {r: v for r, v in frozen.roots.items() if r.startswith("global:")}
    seen = set()
    while todo:
        if isinstance(value := todo.pop(), Ref) and value not in seen:
            seen.add(value)
            node = moved.nodes[value.index] = frozen.nodes[value.index]
            if isinstance(node, Array):
                moved.arrays[node.array] = frozen.arrays[node.array]
            todo += node.values
    return dataclasses.replace(moved, roots=roots)


def more_precise(frozen: Frozen) -> Frozen:
    def widen(values: Numbers) -> Numbers:
        return values.astype(_WIDER.get(values.dtype.char, values.dtype))

    # Beside float32 arrays, a Python float is precise enough, and a wider one would spread.
    lift = all(array.dtype.char not in "efF" for array in frozen.arrays)
    wide = _mapped(
        frozen, widen, lambda v: widen(np.array(v))[()] if lift or type(v) is not float else v
    )
    nodes = [dataclasses.replace(n, layout=None) if isinstance(n, Array) else n for n in wide.nodes]
    return dataclasses.replace(wide, nodes=nodes)


def _mapped(
    frozen: Frozen, array: Callable[[Numbers], Numbers], scalar: Callable[[Any], Any]
) -> Frozen:
    def value(item: Value) -> Value:
        return scalar(item) if isinstance(item, float | np.floating) else item

    nodes = [
        dataclasses.replace(
            node,
            items=tuple(map(value, node.items)),
            fields={name: value(item) for name, item in node.fields.items()},
        )
        for node in frozen.nodes
    ]
    roots = {root: value(item) for root, item in frozen.roots.items()}
    return Frozen(roots, nodes, [array(values) for values in frozen.arrays])
