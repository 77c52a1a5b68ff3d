import numba
import numpy as np


@numba.njit
def _epoch(w, data, draws, rate):
    (visible, hidden), error = w.shape, 0.0
    for t in range(len(data)):
        p, q, back, error = np.zeros(hidden), np.zeros(hidden), np.zeros(visible), 0.0
        for j in range(hidden):
            for i in range(visible):
                p[j] += data[t, i] * w[i, j]
            p[j] = 1 / (1 + np.exp(-p[j]))
        for i in range(visible):
            for j in range(hidden):
                back[i] += w[i, j] * (p[j] > draws[t, j])
            back[i] = 1 / (1 + np.exp(-back[i]))
            error += (data[t, i] - back[i]) ** 2
            for j in range(hidden):
                q[j] += back[i] * w[i, j]
        for i in range(visible):
            for j in range(hidden):
                w[i, j] += rate * (data[t, i] * p[j] - back[i] / (1 + np.exp(-q[j])))
    return error


class RBM:
    def train(self, data, rate=0.1):
        draws = np.random.rand(len(data), self.W.shape[1])
        self.errors.append(_epoch(self.W, data, draws, rate))
