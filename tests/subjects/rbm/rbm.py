"""A class on NumPy's global generator."""

import numpy as np


class RBM:
    def __init__(self, visible, hidden):
        self.W = 0.1 * np.random.randn(visible, hidden)
        self.errors = []

    def train(self, data, rate=0.1):
        for v in data:
            p = 1 / (1 + np.exp(-v @ self.W))
            h = p > np.random.rand(len(p))
            back = 1 / (1 + np.exp(-self.W @ h))
            q = 1 / (1 + np.exp(-back @ self.W))
            self.W += rate * (np.outer(v, p) - np.outer(back, q))
        self.errors.append(np.sum((v - back) ** 2))


if __name__ == "__main__":
    np.random.seed(3)
    machine, patterns = RBM(12, 5), np.random.rand(200, 12).round()
    for _ in range(10):
        machine.train(patterns)
    print(f"{machine.errors[-1]:.8f}")
