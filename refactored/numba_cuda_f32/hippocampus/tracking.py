from functools import partial

import numpy as np

from refactored.numba_cuda.hippocampus import tracking

map_step = partial(tracking.map_step, real=np.float32)
track = partial(tracking.track, real=np.float32)
