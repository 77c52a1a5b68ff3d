"""One flat script, whose function works on globals."""

import numpy as np

np.random.seed(1)
N = 40
S = np.random.rand(N, N) * np.where(np.arange(N) < 32, 0.5, -1)
v = np.full(N, -65.0)
spikes = 0


def simulate(milliseconds):
    global v, spikes
    for _ in range(milliseconds):
        fired = v >= -50
        spikes += int(fired.sum())
        v = np.where(fired, -65.0, v)
        v = v + (-60 - v) / 10 + S @ fired + 3 * np.random.randn(N)


for second in range(6):
    print(second, end=" ")
    simulate(1000)
print(spikes)
