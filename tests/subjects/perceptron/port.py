import random

import numba
import numpy as np


@numba.njit
def _descend(first, second, xs, ys, rate):
    for n in range(len(xs)):
        hidden, error = np.zeros(len(first)), np.zeros(len(second))
        for j in range(len(first)):
            for i in range(xs.shape[1]):
                hidden[j] += first[j, i] * xs[n, i]
            hidden[j] = np.tanh(hidden[j])
            for k in range(len(second)):
                error[k] += second[k, j] * hidden[j]
        for j in range(len(first)):
            back = 0.0
            for k in range(len(second)):
                old = second[k, j]
                second[k, j] -= rate * (error[k] - ys[n, k]) * hidden[j]
                back += old * (error[k] - ys[n, k])
            for i in range(xs.shape[1]):
                first[j, i] -= rate * back * (1 - hidden[j] ** 2) * xs[n, i]


class Network:
    def epoch(self, examples, rate):
        random.shuffle(examples)
        xs, ys = map(np.array, zip(*examples, strict=True))
        self.layers = [w.copy() for w in self.layers]
        _descend(*self.layers, xs, ys, rate)
