"""The repeated blur as two thin matrices, and input checks for the basal ganglia ports."""

import functools

import numpy as np

from legacy.basal_ganglia.state import BLUR_PASSES, BLUR_TAPS
from legacy.support.arrays import Floats
from refactored._shared.arrays import require_shape

_NEGLIGIBLE = 1e-17  # less than float64 can hold beside 1


@functools.cache
def blur_factors(length: int) -> tuple[Floats, Floats]:
    """`analysis` and `synthesis`, such that synthesis @ analysis is all 61 passes along one axis.

    With reflecting edges, each pass only scales each cosine of the DCT. After 61, seven in ten
    of them are scaled to nothing, and are left out.
    """
    frequencies = np.pi * np.arange(length) / length
    distances = np.arange(len(BLUR_TAPS)) - len(BLUR_TAPS) // 2
    gains = (np.cos(np.outer(frequencies, distances)) @ BLUR_TAPS) ** BLUR_PASSES
    kept = np.flatnonzero(abs(gains) > _NEGLIGIBLE)
    # Whole turns are taken out of the angle in integers, where that loses no precision.
    cosines = np.cos(np.outer(kept, 2 * np.arange(length) + 1) % (4 * length) * np.pi / 2 / length)
    return cosines * (gains[kept] * np.where(kept, 2, 1) / length)[:, None], cosines.T.copy()


def blur_matrices(rows: int, columns: int) -> tuple[Floats, Floats, Floats, Floats]:
    """A blurred sheet is up @ (down @ sheet @ right) @ left."""
    (down, up), (right, left) = blur_factors(rows), blur_factors(columns)
    return down, up, right.T.copy(), left.T.copy()


def check(activity: Floats, frames: Floats) -> None:
    if frames.ndim != 3:
        raise ValueError(f"`frames` should be [frame, row, column], got shape {frames.shape}")
    require_shape("activity", activity, 5, *frames.shape[1:])
