"""Whole presentations on the device. The weights cross once each way, however many there are."""

from typing import Any

import numpy as np

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.arrays import require_shape
from refactored._shared.lissom import check_source, padded, relay_kernel
from refactored.numba_cuda.device import by_teams, by_threads, upload, zeros
from refactored.numba_cuda.lissom import kernels
from refactored.numba_cuda.lissom.resident import Sheet, field_of


def adapt(projection: Projection, source: Floats, activity: Floats, real: Any = np.float64) -> None:
    check_source(projection, source)
    require_shape("activity", activity, *projection.weights.shape[:2])
    field, cells = field_of(projection, real), padded(source, projection.reach).reshape(1, -1)
    places, levels = upload(np.arange(activity.size), np.int32), upload([activity.ravel()], real)
    kernels.adapt[by_teams(activity.size)](
        *field, upload(cells, real), 0, real(projection.rate), places, levels, 0
    )
    _download(projection, field[0])


def train(cortex: Cortex, retinas: Floats, real: Any = np.float64) -> Floats:
    lgn, start = relay_kernel(cortex, retinas)
    if not len(retinas):
        return np.zeros((cortex.width, cortex.width))
    width, reach = cortex.afferent.source_width, cortex.afferent.reach
    inputs = zeros(
        (len(retinas), cortex.afferent.weights.shape[2] * (width + 2 * reach) ** 2), real
    )
    kernels.relay[by_threads(len(retinas) * width**2)](
        upload(retinas, real), upload(lgn, real), start, width, reach, inputs
    )
    sheet, afferent = Sheet(cortex, real), field_of(cortex.afferent, real)
    lateral = [sheet.lateral(projection) for projection in cortex.projections[1:]]
    rates, learn = [real(p.rate) for p in cortex.projections], kernels.adapt[sheet.launch]
    for presentation in range(len(retinas)):
        sheet.activate(afferent, inputs, presentation)
        now = sheet.settle(*lateral)
        state = sheet.places, sheet.activity, now
        learn(*afferent, inputs, presentation, rates[0], *state)
        for (weights, offsets), rate in zip(lateral, rates[1:], strict=True):
            learn(weights, sheet.places, offsets, sheet.activity, now, rate, *state)
    for projection, field in zip(cortex.projections, [afferent, *lateral], strict=True):
        _download(projection, field[0])
    return sheet.read(now)


def _download(projection: Projection, weights: Any) -> None:
    projection.weights[...] = weights.copy_to_host().reshape(projection.weights.shape)
