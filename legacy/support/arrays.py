"""Names for the kinds of array that the models pass around."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # SciPy takes a while to import
    from scipy.sparse import csc_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint8]  # each value is 0 or 1
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer]  # of whichever width holds them
Matrix: TypeAlias = "Floats | csc_array"
