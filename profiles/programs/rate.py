"""A chaotic rate network, as a flat script."""

import numpy as np

rng = np.random.default_rng(0)
cells, steps, dt = 30, 100_000, 0.1
coupling = rng.normal(0, 2.5 / np.sqrt(cells), (cells, cells))
x = rng.normal(size=cells)
history = np.zeros((steps, cells))
power = 0

for t in range(steps):
    rate = np.tanh(x)
    x = x + dt * (-x + coupling @ rate)
    history[t] = rate
    power += np.mean(rate**2)

print(power / steps, history[-1, :3])
