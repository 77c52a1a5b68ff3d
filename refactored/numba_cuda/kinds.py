"""Names for what the kernels and their hosts pass around."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:  # the simulator has neither
    from numba.cuda.cudadrv.devicearray import DeviceNDArray
    from numba.cuda.dispatcher import CUDADispatcher

Array: TypeAlias = "DeviceNDArray"
Arrays = tuple[Array, ...]
Kernel: TypeAlias = "CUDADispatcher"
Precision = type[np.float32] | type[np.float64]
Real: TypeAlias = float  # in the port's precision
