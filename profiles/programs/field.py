"""A neural field on a ring, convolved by hand."""

import numpy as np


def drive(rate, kernel):
    cells = len(rate)
    total = np.zeros(cells)
    for i in range(cells):
        for j in range(cells):
            total[i] += kernel[abs(i - j)] * rate[j]
    return total


cells = 400
distance = np.minimum(np.arange(cells), cells - np.arange(cells))
kernel = 0.1 * np.exp(-(distance**2) / 200) - 0.01
u = np.exp(-((np.arange(cells) - 100.0) ** 2) / 300)
for _ in range(30):
    u = u + 0.1 * (drive(1 / (1 + np.exp(-8 * (u - 0.4))), kernel) - u)
print(u.argmax(), u.max())
