from functools import partial

import numpy as np

from refactored.numba_cuda.lissom import settling

first_activation = partial(settling.first_activation, real=np.float32)
settle = partial(settling.settle, real=np.float32)
