"""LISSOM written for Cog, as in Leveille et al.: only partial inferences and the three-step law."""

import numpy as np

from legacy.cog import law
from legacy.cog import state as cog
from legacy.cog.rules import normalising_feedback
from legacy.lissom.fields import fields
from legacy.lissom.lgn import relay
from legacy.lissom.settling import squash
from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats


def as_cog(projection: Projection) -> cog.Projection:
    shape = (projection.weights.shape[2], projection.source_width, projection.source_width)
    numbers = np.arange(np.prod(shape), dtype=np.float64).reshape(shape)
    sources = np.array([window.ravel() for _, _, window in fields(projection, numbers)], np.int32)
    weights = projection.weights.reshape(sources.shape).copy()
    sources[weights == 0] = cog.NO_SOURCE
    return cog.Projection(weights, sources)


def train(cortex: Cortex, retinas: Floats) -> Floats:
    """As `learning.train`. Each change is made one presentation late, from a kept input."""
    afferent, excitatory, inhibitory = projections = [as_cog(p) for p in cortex.projections]
    duplicates = [cog.unit_weights(projection) for projection in projections]
    activity = np.zeros(cortex.width**2)
    pending: list[tuple[cog.Projection, Floats, Floats, Floats]] = []
    for images in retinas:
        for change in pending:
            law.three_steps(*change, False)
        inputs = relay(cortex, images).ravel()
        drive = cortex.afferent.strength * law.infer(afferent, inputs)
        activity = squash(cortex, drive)
        for _ in range(cortex.passes - 1):
            excitation = cortex.excitatory.strength * law.infer(excitatory, activity)
            inhibition = cortex.inhibitory.strength * law.infer(inhibitory, activity)
            activity = squash(cortex, drive + excitation + inhibition)
        pending = [
            (projection, x, *normalising_feedback(original.rate, activity, law.infer(ones, x)))
            for projection, ones, original, x in zip(
                projections,
                duplicates,
                cortex.projections,
                (inputs, activity, activity),
                strict=True,
            )
        ]
    for change, original in zip(pending, cortex.projections, strict=False):
        law.three_steps(*change, False)
        original.weights[...] = change[0].weights.reshape(original.weights.shape)
    return activity.reshape(cortex.width, cortex.width)
