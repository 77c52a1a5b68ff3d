"""The response to one input."""

import numpy as np

from legacy.lissom.fields import respond
from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats


def squash(cortex: Cortex, drive: Floats) -> Floats:
    """The piecewise linear sigmoid."""
    return np.clip((drive - cortex.lower) / (cortex.upper - cortex.lower), 0, 1)


def first_activation(cortex: Cortex, inputs: Floats) -> tuple[Floats, Floats]:
    """The afferent drive, and the activity that it alone causes."""
    drive = respond(cortex.afferent, inputs)
    return drive, squash(cortex, drive)


def settle(cortex: Cortex, drive: Floats, activity: Floats) -> Floats:
    """Lateral excitation and inhibition gather the activity into blobs."""
    for _ in range(cortex.passes - 1):
        excitation = respond(cortex.excitatory, activity[None])
        inhibition = respond(cortex.inhibitory, activity[None])
        activity = squash(cortex, drive + excitation + inhibition)
    return activity
