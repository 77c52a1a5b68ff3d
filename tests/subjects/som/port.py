import numba
import numpy as np


@numba.njit
def _fit(weights, samples, time):
    side = len(weights)
    for t in range(len(samples)):
        best, row, column = np.inf, 0, 0
        for r in range(side):
            for c in range(side):
                distance = 0.0
                for k in range(3):
                    distance += (weights[r, c, k] - samples[t, k]) ** 2
                if distance < best:
                    best, row, column = distance, r, c
        sigma = 2 / (1 + (time + t) / 500)
        for r in range(side):
            for c in range(side):
                pull = 0.3 * np.exp(-((r - row) ** 2 + (c - column) ** 2) / (2 * sigma**2))
                for k in range(3):
                    weights[r, c, k] += pull * (samples[t, k] - weights[r, c, k])


class Map:
    def fit(self, data, steps):
        _fit(self.weights, data[self._rng.randint(len(data), size=steps)], self.time)
        self.time += steps
        return self
