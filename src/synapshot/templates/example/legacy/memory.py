"""A Hopfield memory: slow, and trusted. Run it with `python -m legacy.memory`."""

import argparse

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def store(weights: Array, pattern: Array, rate: float) -> None:
    """Hebb's rule: strengthen the link between every two cells that agree."""
    for i in range(len(pattern)):
        for j in range(len(pattern)):
            if i != j:
                weights[i, j] += rate * pattern[i] * pattern[j]


def recall(weights: Array, cue: Array) -> Array:
    for _ in range(10):
        cue = np.where(weights @ cue >= 0, 1.0, -1.0)
    return cue


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100)
    cells = parser.parse_args().cells
    rng = np.random.default_rng(0)
    patterns = rng.choice([-1.0, 1.0], (10, cells))
    weights = np.zeros((cells, cells))
    for pattern in patterns:
        store(weights, pattern, 1 / cells)
    cue = patterns[0] * rng.choice([1.0, -1.0], cells, p=[0.85, 0.15])
    print(f"recalled {np.mean(recall(weights, cue) == patterns[0]):.0%} of the pattern")


if __name__ == "__main__":
    main()
