"""A self-organising map, with NumPy keywords that Numba lacks."""

import numpy as np


def train(weights, data, steps, radius=3.0):
    rows, columns, _ = weights.shape
    for step in range(steps):
        x = data[np.random.choice(len(data))]
        distance = np.linalg.norm(weights - x, axis=2)
        row, column = np.unravel_index(np.argmin(distance), distance.shape)
        width = radius * np.exp(-step / steps)
        for i in range(rows):
            for j in range(columns):
                near = np.exp(-((i - row) ** 2 + (j - column) ** 2) / (2 * width**2))
                weights[i, j] += 0.1 * near * (x - weights[i, j])
        weights[weights < 0.05] = 0.05
    return np.clip(weights.mean(axis=(0, 1)), 0, 1)


np.random.seed(5)
weights, data = np.random.rand(10, 10, 3), np.random.rand(500, 3)
for radius in (4.0, 2.0, 1.0):
    print(train(weights, data, 2000, radius))
