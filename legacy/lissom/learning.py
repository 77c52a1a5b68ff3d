"""Normalised Hebbian learning."""

import numpy as np

from legacy.lissom.fields import fields
from legacy.lissom.lgn import relay
from legacy.lissom.schedule import one_by_one
from legacy.lissom.settling import first_activation, settle
from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats


def adapt(projection: Projection, source: Floats, activity: Floats) -> None:
    """Strengthen each active unit's weights from active cells, and scale them to sum to 1."""
    for row, column, window in fields(projection, source):
        if activity[row, column] > 0:
            weights = projection.weights[row, column]
            weights += projection.rate * activity[row, column] * window * (weights > 0)
            weights /= weights.sum()


def train(cortex: Cortex, retinas: Floats) -> Floats:
    """Present each of [presentation, eye, row, column] and learn. Returns the last activity."""
    activity = np.zeros((cortex.width, cortex.width))
    for images in retinas:
        inputs = relay(cortex, images)
        activity = settle(cortex, *first_activation(cortex, inputs))
        adapt(cortex.afferent, inputs, activity)
        adapt(cortex.excitatory, activity[None], activity)
        adapt(cortex.inhibitory, activity[None], activity)
    return activity


def train_traced(cortex: Cortex, retinas: Floats) -> Floats:
    """As `train`, but returns the activity of every presentation."""
    return one_by_one(train, cortex, retinas)
