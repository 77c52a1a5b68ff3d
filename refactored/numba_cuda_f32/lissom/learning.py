from functools import partial

import numpy as np

from refactored.numba_cuda.lissom import learning

adapt = partial(learning.adapt, real=np.float32)
train = partial(learning.train, real=np.float32)
