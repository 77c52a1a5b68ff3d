from functools import partial

import numpy as np

from refactored.numba_cuda.hippocampus import learning

learn = partial(learning.learn, real=np.float32)
learn_online = partial(learning.learn_online, real=np.float32)
