"""Random draws and input checks for the hippocampus ports."""

from collections.abc import Iterator

import numpy as np

from legacy.hippocampus.state import Circuit, Lesson, Trip, Weights
from legacy.support.arrays import Bits, Floats
from refactored._shared.arrays import require_shape

_PIECE = 2**14  # draws that are converted at a time, within the cache


def thresholds(
    weights: Weights, steps: int, rng: np.random.Generator, block: int
) -> Iterator[tuple[slice, Floats]]:
    """The legacy loop's draws, `block` steps at a time, as log-odds.

    Fusing probabilities is adding log-odds, and p > u is the same as drive > logit(u). So no
    kernel needs an exponential. Column 0 is negative on the steps that are senses-only.
    """
    for first in range(0, steps, block):
        draws = rng.random((min(block, steps - first), sum(weights.draw_counts)))
        with np.errstate(divide="ignore"):
            for start in range(0, draws.size, _PIECE):
                part = draws.ravel()[start : start + _PIECE]
                np.log(np.divide(part, 1 - part, out=part), out=part)
        yield slice(first, first + len(draws)), draws


def joined(weights: Weights) -> Floats:
    """The weights from the senses, from the odometry and from a constant 1, side by side."""
    return np.column_stack([weights.w_senses, weights.w_odometry, weights.bias])


def views_of(visible: Floats, senses: int) -> tuple[Floats, Floats, Floats]:
    """The bias, `w_senses` and `w_odometry` within what `joined` made."""
    return visible[:, -1], visible[:, :senses], visible[:, senses:-1]


def part_out(weights: Weights, visible: Floats) -> None:
    parts = views_of(visible, weights.w_senses.shape[1])
    weights.bias[...], weights.w_senses[...], weights.w_odometry[...] = parts


def check_weights(weights: Weights) -> tuple[int, int, int]:
    """Returns the widths of the senses, the odometry and CA3."""
    matrices = weights.w_senses, weights.w_odometry, weights.w_recurrent
    for name, matrix in zip(("w_senses", "w_odometry", "w_recurrent"), matrices, strict=True):
        require_shape(name, matrix, len(weights.bias), matrix.shape[-1])
    if weights.is_sparse and weights.w_recurrent.format != "csc":
        raise ValueError(f"a sparse `w_recurrent` must be CSC, got {weights.w_recurrent.format}")
    return matrices[0].shape[1], matrices[1].shape[1], matrices[2].shape[1]


def check_inputs(weights: Weights, *inputs: Bits) -> None:
    names = "senses", "odometry", "previous"
    for name, given, width in zip(names, inputs, check_weights(weights), strict=True):
        require_shape(name, given, width)


def check_lesson(weights: Weights, lesson: Lesson) -> None:
    (senses, odometry, cells), steps = check_weights(weights), len(lesson.senses)
    require_shape("senses", lesson.senses, steps, senses)
    require_shape("odometry", lesson.odometry, steps, odometry)
    require_shape("ideal", lesson.ideal, len(lesson.ideal), cells)
    require_shape("previous", lesson.previous, steps)


def check_trip(weights: Weights, circuit: Circuit, trip: Trip) -> None:
    (senses, odometry, _), steps = check_weights(weights), len(trip.senses)
    require_shape("senses", trip.senses, steps, senses)
    require_shape("odometry", circuit.odometry, len(circuit.ahead), 4, 2, odometry)
    require_shape("moved", trip.moved, steps)
    require_shape("turn", trip.turn, steps)
    if circuit.first_pattern + 3 + circuit.block_inputs.size + 1 != senses:
        raise ValueError(f"the circuit is not wired for {senses} sense cells")
