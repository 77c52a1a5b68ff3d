"""How far the legacy unit itself moves when its inputs change by one rounding error."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synapshot.calls.capture import restored, uncopied
from synapshot.calls.swap import Swap
from synapshot.comparing.arrays import Difference
from synapshot.comparing.outcomes import compare_outcomes
from synapshot.comparing.tolerance import Tolerance
from synapshot.errors import Unstorable
from synapshot.snapshots.model import Frozen, Snapshot
from synapshot.snapshots.nodes import Value

_TRIALS = 6
_AS_MUCH = 16  # rounding is random, so an error within this factor is of the same size


def weigh(snapshot: Snapshot, swap: Swap, failures: list[Difference]) -> tuple[bool, str]:
    """Whether the failures are only cancellation, and a line for the user either way."""
    moved: dict[str, float] = {}
    for difference in _nudged_differences(snapshot, swap):
        size = math.inf if difference.error is None and difference.problem else difference.error
        moved[difference.where] = max(moved.get(difference.where, 0), size or 0)
    as_much = all(
        moved.get(failure.where, 0) * _AS_MUCH >= (failure.error or math.inf)
        for failure in failures
    )
    if not as_much:
        most = max(moved.get(failure.where, 0) for failure in failures)
        movement = f"moves by only {most:.1e}" if 0 < most < math.inf else "does not move as much"
        return False, (
            f"the legacy unit {movement} when its inputs change by one rounding error: "
            "look for a bug in the port"
        )
    terms = _input_magnitude(snapshot.before)
    if all(f.error is not None and f.error <= 4 * f.epsilon * terms for f in failures):
        return True, "within the rounding error of inputs that cancel"
    return False, (
        "the legacy unit moves as much when its inputs change by one rounding error: "
        "this case is ill-conditioned, so the port may be right"
    )


def _nudged_differences(snapshot: Snapshot, swap: Swap) -> Iterator[Difference]:
    names = swap.loader.names
    for seed in range(_TRIALS):
        # Nudges in random directions can cancel in a sum, so the first trial's all go up.
        before = _nudged(snapshot.before, np.random.default_rng(seed), 0.5 if seed else 1)
        with restored(dataclasses.replace(snapshot, before=before), names) as call:
            with swap.legacy_only():
                call.run(names.find(snapshot.unit))
            try:
                yield from compare_outcomes(snapshot.outcome, call.outcome(uncopied), Tolerance())
            except Unstorable:
                continue


def _nudged(frozen: Frozen, rng: np.random.Generator, upwards: float) -> Frozen:
    def array(values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind == "c":
            return (array(values.real) + 1j * array(values.imag)).astype(values.dtype)
        if values.dtype.kind != "f":
            return values
        # Small whole numbers are flags and counts, which hold no rounding error.
        exact = ~np.isfinite(values) | ((values == np.round(values)) & (abs(values) < 1024))
        towards = np.where(rng.random(values.shape) < upwards, np.inf, -np.inf).astype(values.dtype)
        return np.where(exact, values, np.nextafter(values, towards)).astype(values.dtype)

    def value(item: Value) -> Value:
        return type(item)(array(np.array(item))) if isinstance(item, float) else item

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


def _input_magnitude(frozen: Frozen) -> float:
    items = [*frozen.roots.values(), *(item for node in frozen.nodes for item in node.items)]
    arrays = [np.array([item for item in items if isinstance(item, float)]), *frozen.arrays]
    return sum(float(abs(a).sum(where=np.isfinite(a))) for a in arrays if a.dtype.kind in "fc")
