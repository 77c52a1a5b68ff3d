"""An object with its own generator, and methods stored as attributes."""

import numpy as np


class Map:
    def __init__(self, side, seed):
        self._rng = np.random.RandomState(seed)
        self.weights = self._rng.rand(side, side, 3)
        self.neighbourhood = {"gaussian": self._gaussian}["gaussian"]
        self.time = 0

    def _gaussian(self, winner, sigma):
        rows, columns = np.indices(self.weights.shape[:2])
        return np.exp(-((rows - winner[0]) ** 2 + (columns - winner[1]) ** 2) / (2 * sigma**2))

    def fit(self, data, steps):
        for index in self._rng.randint(len(data), size=steps):
            distance = np.linalg.norm(self.weights - data[index], axis=-1)
            winner = np.unravel_index(distance.argmin(), distance.shape)
            pull = self.neighbourhood(winner, 2 / (1 + self.time / 500))
            self.weights += 0.3 * pull[..., None] * (data[index] - self.weights)
            self.time += 1
        return self


def main():
    colours, som = np.random.default_rng(0).random((50, 3)), Map(6, seed=1)
    for _ in range(8):
        som.fit(colours, 200)
    print(f"{som.weights.sum():.8f}")


main()
