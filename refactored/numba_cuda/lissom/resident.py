"""The cortex on the device."""

from typing import Any

import numpy as np

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.lissom import addresses, check_cortex
from refactored.numba_cuda.device import by_teams, upload, zeros
from refactored.numba_cuda.lissom import kernels


def field_of(projection: Projection, real: Any) -> tuple[Any, Any, Any]:
    origins, offsets = addresses(projection)
    weights = upload(projection.weights.reshape(len(origins), -1), real)
    return weights, upload(origins, np.int32), upload(offsets, np.int32)


class Sheet:
    """Two padded copies of the activity: a pass reads one, and writes the other."""

    def __init__(self, cortex: Cortex, real: Any) -> None:
        check_cortex(cortex)
        self.cortex, self.real = cortex, real
        margin = max(cortex.excitatory.reach, cortex.inhibitory.reach)
        self.pitch, cells = cortex.width + 2 * margin, np.arange(cortex.width) + margin
        self.host_places = cells[:, None] * self.pitch + cells
        self.places = upload(self.host_places.ravel(), np.int32)
        strengths = [projection.strength for projection in cortex.projections]
        self.settings = upload([cortex.lower, cortex.upper, *strengths], real)
        self.drives, self.activity = zeros(cortex.width**2, real), zeros((2, self.pitch**2), real)
        self.launch = by_teams(cortex.width**2)

    def lateral(self, projection: Projection) -> tuple[Any, Any]:
        steps = np.arange(-projection.reach, projection.reach + 1)
        weights = upload(projection.weights.reshape(self.cortex.width**2, -1), self.real)
        return weights, upload((steps[:, None] * self.pitch + steps).ravel(), np.int32)

    def activate(self, afferent: tuple[Any, Any, Any], inputs: Any, presentation: int) -> None:
        kernels.activate[self.launch](
            *afferent, inputs, presentation, self.settings, self.places, self.drives, self.activity
        )

    def settle(self, excitatory: tuple[Any, Any], inhibitory: tuple[Any, Any]) -> int:
        """Returns the row of `activity` that holds the result."""
        state = self.settings, self.places, self.drives, self.activity
        for done in range(passes := max(0, self.cortex.passes - 1)):
            kernels.settle[self.launch](*excitatory, *inhibitory, *state, done % 2)
        return passes % 2

    def read(self, row: int) -> Floats:
        return self.activity.copy_to_host()[row, self.host_places].astype(np.float64)
