from functools import partial

import numpy as np

from refactored.numba_cuda.cog import law

infer = partial(law.infer, real=np.float32)
three_steps = partial(law.three_steps, real=np.float32)
generalised = partial(law.generalised, real=np.float32)
