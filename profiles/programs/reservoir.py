"""A small reservoir in float32, trained by recursive least squares."""

from types import SimpleNamespace

import numpy as np
from tqdm import trange

config = SimpleNamespace(cells=24, leak=0.2, every=2)


def train(weights, feedback, target):
    cells = config.cells
    x, readout = np.zeros(cells, dtype=np.float32), np.zeros(cells, dtype="float32")
    inverse, errors, z = np.eye(cells, dtype=np.float32), np.empty(len(target)), 0
    for t in trange(len(target)):
        x = (1 - config.leak) * x + config.leak * np.tanh(weights.dot(x) + feedback * z)
        z = readout @ x
        errors[t] = error = z - target[t]
        if t % config.every == 0:
            gain = inverse @ x
            scale = 1 / (1 + x @ gain)
            inverse -= scale * np.outer(gain, gain)
            readout -= error * scale * gain
        x += 0.01 * target[t]
    return readout, errors


rng = np.random.default_rng(4)
weights = rng.normal(0, 1.2 / config.cells**0.5, (config.cells,) * 2).astype(np.float32)
feedback = rng.uniform(-1, 1, config.cells).astype(np.float32)
for period in (10, 20, 40):
    readout, errors = train(weights, feedback, np.sin(np.arange(30_000, dtype=np.float32) / period))
    print(np.abs(errors[-500:]).mean())
