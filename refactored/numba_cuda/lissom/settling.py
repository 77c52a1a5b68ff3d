"""The response to one input. `kernels` says why it is fast."""

import numpy as np

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored._shared.arrays import require_shape
from refactored._shared.lissom import check_source, padded
from refactored.numba_cuda.device import upload
from refactored.numba_cuda.kinds import Precision
from refactored.numba_cuda.lissom.resident import Sheet


def first_activation(
    cortex: Cortex, inputs: Floats, real: Precision = np.float64
) -> tuple[Floats, Floats]:
    check_source(cortex.afferent, inputs)
    source = upload(padded(inputs, cortex.afferent.reach).reshape(1, -1), real)
    (sheet := Sheet(cortex, real, source, lateral=False)).present(activates=True)
    return sheet.drives.copy_to_host().reshape(cortex.width, -1).astype(np.float64), sheet.read(0)


def settle(cortex: Cortex, drive: Floats, activity: Floats, real: Precision = np.float64) -> Floats:
    require_shape("drive", drive, cortex.width, cortex.width)
    sheet = Sheet(cortex, real)
    sheet.drives = upload(drive.ravel(), real)
    sheet.write(0, activity)
    sheet.present(passes=(0, sheet.passes))
    return sheet.read(sheet.passes)
