"""What runs beside the weights: partial inference, and the two forms of learning law."""

from typing import Any

import numpy as np

from legacy.cog.state import NO_SOURCE, Projection
from legacy.support.arrays import Floats


def at_synapses(projection: Projection, x: Floats) -> Floats:
    return np.where(projection.sources == NO_SOURCE, 0.0, x[projection.sources])


def infer(projection: Projection, x: Floats) -> Floats:
    """The partial inference (eq. 1)."""
    return np.sum(projection.weights * at_synapses(projection, x), axis=1)


def three_steps(projection: Projection, x: Floats, h: Floats, g: Floats, competitive: bool) -> None:
    """The Hebbian, competitive and normalising steps (eqs. 3 to 5)."""
    weights, exists = projection.weights, projection.sources != NO_SOURCE
    weights += h[:, None] * at_synapses(projection, x)
    if competitive:
        sent_back: Any = np.bincount(
            projection.sources[exists], (weights * h[:, None])[exists], len(x)
        )
        weights -= h[:, None] * at_synapses(projection, sent_back)
    weights -= g[:, None] * weights


def generalised(projection: Projection, x: Floats, h: Floats, g: Floats, q: Floats) -> None:
    """Change each weight by h x - g w - q x w.

    The paper says that one more feedback term gives its wider class of rules, but does not print
    the law. This form is our reconstruction, and not its authors'.
    """
    inputs = at_synapses(projection, x)
    projection.weights += (
        h[:, None] * inputs - (g[:, None] + q[:, None] * inputs) * projection.weights
    )
