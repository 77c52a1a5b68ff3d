import contextlib
import sys

import numpy as np

sys.path.insert(0, ".")
import model

np.random.seed(0)
net = model.Net()
for t in range(int(sys.argv[1])):
    net.step(t / 10)
with contextlib.suppress(ValueError):
    model.refuse(1)
