"""What the units take and change. Ports share these types."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from legacy.support.arrays import Floats

NO_SOURCE = -1
THREE_STEP_RULES = ("hebb", "instar", "normalised", "competitive")
GENERALISED_RULES = ("outstar", "oja", "covariance", "bcm", "trace")
MEMORY_RATE = 0.1  # how quickly a unit's running mean follows its activity


@dataclass
class Projection:
    """Each unit's synapses. One whose source is NO_SOURCE only fills the row, and has weight 0."""

    weights: Floats  # [unit, synapse]
    sources: NDArray[np.int32]


@dataclass(frozen=True)
class Rule:
    name: str
    rate: float
    decay: float  # of the instar and outstar rules


@dataclass
class Layer:
    """A population and its projection. The feedback terms are used one step after they are made."""

    projection: Projection
    rule: Rule
    ones: Projection | None  # the duplicate that the normalised rule needs
    memory: Floats  # each unit's running mean: of its activity, or for BCM of the square
    last_input: Floats
    feedback: Floats  # [h, g or q, unit]


def unit_weights(projection: Projection) -> Projection:
    """A second projection of the same shape, whose partial inference is the sum of the inputs."""
    return Projection(1.0 * (projection.sources != NO_SOURCE), projection.sources)


def new_layer(projection: Projection, rule: Rule, inputs: int) -> Layer:
    ones = unit_weights(projection) if rule.name == "normalised" else None
    units = len(projection.weights)
    return Layer(projection, rule, ones, np.zeros(units), np.zeros(inputs), np.zeros((3, units)))
