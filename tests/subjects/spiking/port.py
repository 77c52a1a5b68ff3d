import numba
import numpy as np
import spiking


@numba.njit
def _simulate(v, weights, noise):
    count = 0
    for t in range(len(noise)):
        current = np.zeros(len(v))
        for j in range(len(v)):
            if v[j] >= -50:
                count += 1
                v[j] = -65.0
                for i in range(len(v)):
                    current[i] += weights[i, j]
        for i in range(len(v)):
            v[i] += (-60 - v[i]) / 10 + current[i] + 3 * noise[t, i]
    return count


def simulate(milliseconds):
    spiking.v = spiking.v.copy()
    noise = np.random.randn(milliseconds, spiking.N)
    spiking.spikes += _simulate(spiking.v, spiking.S, noise)
