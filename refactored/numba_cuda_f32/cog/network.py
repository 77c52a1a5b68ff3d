from functools import partial

import numpy as np

from refactored.numba_cuda.cog import network

run = partial(network.run, real=np.float32)
