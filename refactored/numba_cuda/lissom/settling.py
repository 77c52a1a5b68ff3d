"""The response to one input. `kernels` says why it is fast."""

from typing import Any

import numpy as np

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored._shared.arrays import require_shape
from refactored._shared.lissom import check_source, padded
from refactored.numba_cuda.device import upload
from refactored.numba_cuda.lissom.resident import Sheet, field_of


def first_activation(
    cortex: Cortex, inputs: Floats, real: Any = np.float64
) -> tuple[Floats, Floats]:
    check_source(cortex.afferent, inputs)
    sheet, source = Sheet(cortex, real), padded(inputs, cortex.afferent.reach).reshape(1, -1)
    sheet.activate(field_of(cortex.afferent, real), upload(source, real), 0)
    return sheet.drives.copy_to_host().reshape(cortex.width, -1).astype(np.float64), sheet.read(0)


def settle(cortex: Cortex, drive: Floats, activity: Floats, real: Any = np.float64) -> Floats:
    require_shape("drive", drive, cortex.width, cortex.width)
    sheet = Sheet(cortex, real)
    start = np.zeros(sheet.activity.shape)
    start[0, sheet.host_places] = activity
    sheet.drives, sheet.activity = upload(drive.ravel(), real), upload(start, real)
    return sheet.read(
        sheet.settle(sheet.lateral(cortex.excitatory), sheet.lateral(cortex.inhibitory))
    )
