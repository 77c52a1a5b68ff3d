"""Index arithmetic and input checks for the LISSOM ports."""

import numpy as np

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats, Indices
from refactored._shared.arrays import require_shape


def check_projection(projection: Projection) -> None:
    rows, _, sheets, *_ = projection.weights.shape
    side, centres = 2 * projection.reach + 1, projection.centres
    require_shape("weights", projection.weights, rows, len(centres), sheets, side, side)
    if centres.min() < 0 or centres.max() >= projection.source_width:
        raise ValueError("`centres` must lie on the source sheet")


def check_source(projection: Projection, source: Floats) -> None:
    check_projection(projection)
    width = projection.source_width
    require_shape("the source", source, projection.weights.shape[2], width, width)


def check_cortex(cortex: Cortex) -> None:
    check_projection(cortex.afferent)
    for lateral in (cortex.excitatory, cortex.inhibitory):
        check_source(lateral, np.broadcast_to(0.0, (1, cortex.width, cortex.width)))
        if len(lateral.weights) != len(cortex.afferent.weights) or not np.array_equal(
            lateral.centres, np.arange(cortex.width)
        ):
            raise ValueError("a lateral field must be centred on its own unit")


def relay_kernel(cortex: Cortex, retinas: Floats) -> tuple[Floats, int]:
    """The LGN's kernel, and the retinal row and column where its first window begins."""
    check_cortex(cortex)
    kernel = np.ones((1, 1)) if cortex.lgn is None else cortex.lgn
    width, retina = cortex.afferent.source_width, retinas.shape[-1]
    eyes = cortex.afferent.weights.shape[2] // (1 if cortex.lgn is None else 2)
    require_shape("retinas", retinas, len(retinas), eyes, retina, retina)
    start = (retina - width) // 2 - len(kernel) // 2
    if start < 0:
        raise ValueError(f"a retina of width {retina} is too small for this cortex")
    return kernel, start


def addresses(projection: Projection) -> tuple[Indices, Indices]:
    """Weight f of unit u meets cell origins[u] + offsets[f] of the flattened, padded source."""
    side = 2 * projection.reach + 1
    pitch = projection.source_width + side - 1
    sheet, row, column = np.indices(projection.weights.shape[2:], np.int32).reshape(3, -1)
    origins = projection.centres[:, None] * pitch + projection.centres
    return origins.ravel().astype(np.int32), (sheet * pitch + row) * pitch + column


def padded(source: Floats, reach: int) -> Floats:
    return np.pad(source, [(0, 0)] * (source.ndim - 2) + [(reach, reach)] * 2)
