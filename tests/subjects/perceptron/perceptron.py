"""Lists of unequal matrices, and Python's own generator."""

import random

import numpy as np


class Network:
    def __init__(self, sizes):
        self.layers = [np.random.randn(sizes[n + 1], sizes[n]) for n in range(2)]

    def epoch(self, examples, rate):
        random.shuffle(examples)
        for x, y in examples:
            hidden = np.tanh(self.layers[0] @ x)
            error = self.layers[1] @ hidden - y
            back = self.layers[1].T @ error * (1 - hidden**2)
            changes = [np.outer(back, x), np.outer(error, hidden)]
            self.layers = [w - rate * d for w, d in zip(self.layers, changes, strict=True)]


random.seed(0)
np.random.seed(0)
pairs = [(x, np.sin(x[:2])) for x in np.random.randn(100, 3)]
net = Network([3, 6, 2])
for _ in range(20):
    net.epoch(pairs, rate=0.02)
print(f"{net.layers[1].sum():.8f}")
