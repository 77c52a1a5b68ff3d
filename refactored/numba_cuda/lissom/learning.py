"""Whole presentations on the device. The weights cross once each way, however many there are."""

import numpy as np

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.arrays import require_shape
from refactored._shared.lissom import check_source, padded, relay_kernel
from refactored.numba_cuda.device import batches, by_teams, upload
from refactored.numba_cuda.kinds import Precision
from refactored.numba_cuda.lissom import kernels
from refactored.numba_cuda.lissom.resident import Sheet, download, field_of, relayed

_PRESENTATIONS = 32  # in a launch


def adapt(
    projection: Projection, source: Floats, activity: Floats, real: Precision = np.float64
) -> None:
    check_source(projection, source)
    require_shape("activity", activity, *projection.weights.shape[:2])
    field, cells = field_of(projection, real), padded(source, projection.reach).reshape(1, -1)
    kernels.adapt[by_teams(activity.size)](
        field, upload(cells, real), real(projection.rate), upload(activity.ravel(), real)
    )
    download(projection, field)


def train(cortex: Cortex, retinas: Floats, real: Precision = np.float64) -> Floats:
    relay_kernel(cortex, retinas)
    if not len(retinas):
        return np.zeros((cortex.width, cortex.width))
    sheet = Sheet(cortex, real, relayed(cortex, retinas, real))
    for start, stop in batches(len(retinas), _PRESENTATIONS):
        sheet.present(start, stop, activates=True, passes=(0, sheet.passes), learns=True)
    sheet.download()
    return sheet.read(sheet.passes)
