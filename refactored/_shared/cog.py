"""Cog's rules as numbers, so that one compiled loop serves them all."""

from typing import Any, TypeAlias

import numpy as np

from legacy.cog.state import NO_SOURCE, THREE_STEP_RULES, Layer, Projection, Rule
from legacy.support.arrays import Floats
from refactored._shared.arrays import require_shape

Value: TypeAlias = Any  # a number or an array, of whichever library

# With activity y and memory m, and `terms` for what `coefficients` returns:
#   m follows  y + SQUARE (y y - y)
#   h = (H_Y y + H_YY y y + H_M m + H_YM y m) / (1 - UNDO g)
#   g = G_Y y + G_YY y y + G_M m, or with NORMALISE, 1 - 1 / (1 + h * the sum of the inputs)
#   q = Q
SQUARE, H_Y, H_YY, H_M, H_YM, G_Y, G_YY, G_M, Q, UNDO, NORMALISE, THREE_STEPS = range(12)


def coefficients(rule: Rule) -> Floats:
    rate, decay = rule.rate, rule.decay
    rules: dict[str, dict[int, float]] = {
        "hebb": {H_Y: rate},
        "competitive": {H_Y: rate},
        "instar": {H_Y: rate, G_Y: decay, UNDO: 1},
        "normalised": {H_Y: rate, NORMALISE: 1},
        "outstar": {H_Y: rate, Q: decay},
        "oja": {H_Y: rate, G_YY: rate},
        "covariance": {H_Y: rate, H_M: -rate},
        "bcm": {H_YY: rate, H_YM: -rate, SQUARE: 1},
        "trace": {H_M: rate, G_M: rate},
    }
    if rule.name not in rules:
        raise ValueError(f"no rule `{rule.name}`")
    chosen = rules[rule.name] | {THREE_STEPS: rule.name in THREE_STEP_RULES}
    return np.array([chosen.get(term, 0) for term in range(12)], np.float64)


def feedback(terms: Value, y: Value, m: Value, input_sum: Value, one: Value) -> tuple[Value, Value]:
    """h and g. It is plain arithmetic, which each backend compiles in its own precision."""
    h = y * (terms[H_Y] + terms[H_YY] * y + terms[H_YM] * m) + terms[H_M] * m
    growth = terms[NORMALISE] * h * input_sum
    g = y * (terms[G_Y] + terms[G_YY] * y) + terms[G_M] * m + growth / (one + growth)
    return h / (one - terms[UNDO] * g), g


def extended(x: Floats) -> Floats:
    """With a 0 in front, where a source number raised by one finds it for NO_SOURCE."""
    return np.pad(np.asarray(x, np.float64), [(0, 0)] * (x.ndim - 1) + [(1, 0)])


def check_projection(projection: Projection, inputs: int, *terms: Floats) -> None:
    sources = projection.sources
    require_shape("sources", sources, *projection.weights.shape)
    for term in terms:
        require_shape("a feedback term", term, len(sources))
    if sources.size and not NO_SOURCE <= sources.min() <= sources.max() < inputs:
        raise IndexError(f"a source is outside the {inputs} inputs")


def check_layer(layer: Layer, inputs: Floats) -> None:
    require_shape("inputs", inputs, len(inputs), len(layer.last_input))
    require_shape("feedback", layer.feedback, 3, len(layer.memory))
    check_projection(layer.projection, len(layer.last_input), layer.memory)
    if layer.ones and not np.array_equal(layer.ones.sources, layer.projection.sources):
        raise ValueError("`ones` must have the sources of the projection")
    if layer.ones:
        require_shape("ones", layer.ones.weights, *layer.ones.sources.shape)
