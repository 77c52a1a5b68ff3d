"""The cortex on the device."""

import numpy as np
from numba import cuda

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.lissom import addresses, check_cortex, relay_kernel
from refactored.numba_cuda.device import by_threads, together, upload, zeros
from refactored.numba_cuda.kinds import Array, Arrays, Precision
from refactored.numba_cuda.lissom import kernels

Field = Arrays  # weight k of unit u meets cell origins[u] + offsets[k] of a source
_ALL = slice(None)


def field_of(projection: Projection, real: Precision, rows: slice = _ALL) -> Field:
    origins, offsets = addresses(projection)
    origins = origins.reshape(len(projection.centres), -1)[rows].ravel()
    weights = upload(projection.weights.reshape(len(origins), len(offsets)), real)
    return weights, upload(origins, np.int32), upload(offsets, np.int32)


def download(projection: Projection, field: Field) -> None:
    projection.weights[...] = field[0].copy_to_host().reshape(projection.weights.shape)


def relayed(cortex: Cortex, retinas: Floats, real: Precision) -> Array:
    """Every presentation's input sheets, flattened and padded."""
    lgn, start = relay_kernel(cortex, retinas)
    width, reach = cortex.afferent.source_width, cortex.afferent.reach
    sheets = cortex.afferent.weights.shape[2]
    inputs = zeros((len(retinas), sheets * (width + 2 * reach) ** 2), real)
    kernels.relay[by_threads(len(retinas) * width**2)](
        upload(retinas, real), upload(lgn, real), start, width, reach, inputs
    )
    return inputs


class Sheet:
    """Two padded copies of the activity: a pass reads one, and writes the other."""

    def __init__(
        self,
        cortex: Cortex,
        real: Precision,
        inputs: "Array | None" = None,
        lateral: bool = True,
        rows: slice = _ALL,
    ) -> None:
        """Only the weights that will be used cross. They are those of these `rows` of units."""
        check_cortex(cortex)
        self.cortex, self.real, self.passes = cortex, real, max(0, cortex.passes - 1)
        self.margin = max(cortex.excitatory.reach, cortex.inhibitory.reach)
        self.pitch, cells = cortex.width + 2 * self.margin, np.arange(cortex.width) + self.margin
        self.places = upload((cells[rows, None] * self.pitch + cells).ravel(), np.int32)
        strengths, rates = zip(*((p.strength, p.rate) for p in cortex.projections), strict=True)
        self.settings = upload([cortex.lower, cortex.upper, *strengths, *rates], real)
        self.drives = cuda.device_array(len(self.places), real)
        self.activity = zeros((2, self.pitch**2), real)
        unused = self.activity, self.places, self.places
        self.inputs = self.activity if inputs is None else inputs
        self.fields = (
            unused if inputs is None else field_of(cortex.afferent, real, rows),
            *(self.lateral(p) if lateral else unused for p in cortex.projections[1:]),
        )

    def lateral(self, projection: Projection) -> Field:
        steps = np.arange(-projection.reach, projection.reach + 1)
        weights = upload(projection.weights.reshape(len(self.places), len(steps) ** 2), self.real)
        return weights, self.places, upload((steps[:, None] * self.pitch + steps).ravel(), np.int32)

    def present(
        self,
        start: int = 0,
        stop: int = 1,
        activates: bool = False,
        passes: tuple[int, int] = (0, 0),
        learns: bool = False,
    ) -> None:
        state = self.fields, self.inputs, self.settings, self.places, self.drives, self.activity
        together(kernels.present, len(self.places), *state, start, stop, activates, passes, learns)

    def band(self, passes: int) -> Array:
        """The rows of the cortex, with their margins, after so many passes."""
        first = self.margin * self.pitch
        return self.activity[passes % 2, first : first + self.cortex.width * self.pitch]

    def read(self, passes: int) -> Floats:
        rows = self.band(passes).copy_to_host().reshape(self.cortex.width, self.pitch)
        return rows[:, self.margin : self.pitch - self.margin].astype(np.float64)

    def write(self, passes: int, activity: Floats) -> None:
        rows = np.zeros((self.cortex.width, self.pitch), self.real)
        rows[:, self.margin : self.pitch - self.margin] = activity
        self.band(passes).copy_to_device(rows.ravel())

    def download(self) -> None:
        for projection, field in zip(self.cortex.projections, self.fields, strict=True):
            download(projection, field)
