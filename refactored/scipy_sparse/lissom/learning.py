"""Each projection is a CSR matrix of its real connections, and only active rows learn."""

import numpy as np
from scipy.signal import fftconvolve
from scipy.sparse import csr_array

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.lissom import addresses, padded, relay_kernel


class _Matrix:
    def __init__(self, projection: Projection, cortex_width: int) -> None:
        self.projection, (origins, offsets) = projection, addresses(projection)
        self.exists = projection.weights > 0
        flat = self.exists.reshape(cortex_width**2, -1)
        sheets, width = projection.weights.shape[2], projection.source_width
        numbers = np.arange(sheets * width**2, dtype=np.int32).reshape(sheets, width, width)
        columns = padded(numbers, projection.reach).ravel()[(origins[:, None] + offsets)[flat]]
        starts = np.append(0, np.cumsum(np.count_nonzero(flat, axis=1))).astype(np.int32)
        parts = projection.weights[self.exists], columns, starts
        self.matrix = csr_array(parts, shape=(len(flat), numbers.size))

    def respond(self, source: Floats) -> Floats:
        return self.projection.strength * (self.matrix @ source)

    def adapt(self, source: Floats, activity: Floats) -> None:
        active = np.flatnonzero(activity)
        rows = self.matrix[active]
        counts = np.diff(rows.indptr)
        rows.data += (
            np.repeat(self.projection.rate * activity[active], counts) * source[rows.indices]
        )
        rows.data /= np.repeat(np.add.reduceat(rows.data, rows.indptr[:-1]), counts)
        places = np.repeat(self.matrix.indptr[active] - rows.indptr[:-1], counts)
        self.matrix.data[places + np.arange(len(places))] = rows.data


def train(cortex: Cortex, retinas: Floats) -> Floats:
    kernel, start = relay_kernel(cortex, retinas)
    inner = slice(start, start + cortex.afferent.source_width)
    inputs = retinas
    if cortex.lgn is not None and len(retinas):
        contrast = fftconvolve(retinas, kernel[None, None, ::-1, ::-1], "valid", (2, 3))[
            ..., inner, inner
        ]
        inputs = np.clip(np.stack([contrast, -contrast], axis=2), 0, 1)
    afferent, excitatory, inhibitory = matrices = [
        _Matrix(p, cortex.width) for p in cortex.projections
    ]

    def squash(drive: Floats) -> Floats:
        return np.clip((drive - cortex.lower) / (cortex.upper - cortex.lower), 0, 1)

    activity = np.zeros(cortex.width**2)
    for sheets in inputs:
        activity = squash(drive := afferent.respond(sheets.ravel()))
        for _ in range(cortex.passes - 1 if activity.any() else 0):
            activity = squash(drive + excitatory.respond(activity) + inhibitory.respond(activity))
        if activity.any():
            for matrix, source in zip(matrices, (sheets.ravel(), activity, activity), strict=True):
                matrix.adapt(source, activity)
    for matrix in matrices:
        matrix.projection.weights[matrix.exists] = matrix.matrix.data
    return activity.reshape(cortex.width, cortex.width)
