"""Wake-sleep learning with sparse products, and BLAS updates in place.

Drives are added as log-odds. Only the recurrent columns of active sources are read, and the wake
and sleep changes to them are made as one.
"""

import numpy as np
from scipy.linalg.blas import dgemv, dger
from scipy.sparse import csc_array

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Floats
from refactored._shared.arrays import in_place
from refactored._shared.hippocampus import check_lesson, thresholds


def learn(weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator) -> None:
    check_lesson(weights, lesson)
    recurrent = weights.w_recurrent if weights.is_sparse else _as_sparse(weights.w_recurrent)
    cuts = np.cumsum(weights.draw_counts[:-1])
    with in_place(weights.bias, weights.w_senses, weights.w_odometry) as (bias, *matrices):
        for step, (bars,) in thresholds(weights, len(lesson.senses), rng, 1):
            coin, wake_bar, odometry_bar, senses_bar, sleep_bar = np.split(bars, cuts)
            full = coin[0] >= 0
            used = [matrix.T for matrix in matrices[: 1 + full]]  # Fortran order, as BLAS wants
            seen = [x[step.start].astype(np.float64) for x in (lesson.senses, lesson.odometry)]
            by_previous: np.ndarray | int = 0
            count: np.ndarray | int = 0
            if full:
                active = np.flatnonzero(lesson.ideal[lesson.previous[step.start]])
                columns = recurrent[:, active]
                by_previous = columns @ np.ones(len(active))
                count = np.bincount(columns.indices, minlength=len(bias))
            awake = _phase(bias, used, seen, wake_bar - by_previous, rate)
            dream_bars = zip(used, (senses_bar, odometry_bar), strict=False)
            dreamt = [1.0 * (dgemv(1.0, matrix, awake) > bar) for matrix, bar in dream_bars]
            asleep = _phase(
                bias, used, dreamt, sleep_bar - by_previous - rate * awake * count, -rate
            )
            if full:
                shifts = recurrent.indptr[active] - columns.indptr[:-1]
                places = np.repeat(shifts, np.diff(columns.indptr))
                places += np.arange(len(places), dtype=places.dtype)
                recurrent.data[places] = columns.data + (rate * (awake - asleep))[columns.indices]
    if not weights.is_sparse:
        weights.w_recurrent[...] = recurrent.toarray()


def _phase(
    bias: Floats, matrices: list[Floats], inputs: list[Floats], bar: Floats, rate: float
) -> Floats:
    pairs = list(zip(matrices, inputs, strict=False))
    ca3: np.ndarray = 1.0 * (
        bias + sum(dgemv(1.0, matrix, x, trans=True) for matrix, x in pairs) > bar
    )
    bias += rate * ca3
    for matrix, x in pairs:
        dger(rate, x, ca3, a=matrix, overwrite_a=True)
    return ca3


def _as_sparse(matrix: Floats) -> csc_array:
    """With every synapse stored, even one whose weight is 0."""
    stored = csc_array(np.ones(matrix.shape))
    stored.data[:] = matrix.ravel("F")
    return stored
