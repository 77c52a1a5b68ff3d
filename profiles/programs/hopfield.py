"""A Hopfield network in plain Python: lists of lists, and the `random` module."""

import random

CELLS = 100


def store(patterns):
    weights = [[0] * CELLS for _ in range(CELLS)]
    for pattern in patterns:
        for i in range(CELLS):
            for j in range(CELLS):
                if i != j:
                    weights[i][j] += pattern[i] * pattern[j] / CELLS
    return weights


def recall(weights, state, sweeps):
    for _ in range(sweeps * CELLS):
        i = random.randrange(CELLS)
        field = sum(weights[i][j] * state[j] for j in range(CELLS))
        state[i] = 1 if field + random.gauss(0, 0.2) >= 0 else -1
    return state


random.seed(0)
patterns = [[random.choice([-1, 1]) for _ in range(CELLS)] for _ in range(8)]
weights = store(patterns)
for pattern in patterns:
    cue = [bit if random.random() > 0.2 else -bit for bit in pattern]
    print(sum(a == b for a, b in zip(recall(weights, cue, 300), pattern, strict=True)))
