"""Names for the kinds of array that the models pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint8]  # each value is 0 or 1
Flags = NDArray[np.bool_]
