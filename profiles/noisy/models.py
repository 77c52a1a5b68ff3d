"""Three small models that no port with its own generator, or its own rounding, can follow."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def population(drive: Floats, noise: float, steps: int) -> tuple[Floats, list[list[float]]]:
    """Leaky integrate-and-fire cells. Returns their last potentials, and each one's spike times."""
    dt, v = 0.1, np.zeros(len(drive))
    spikes: list[list[float]] = [[] for _ in drive]
    for step in range(steps):
        v += dt * (drive - v) + noise * np.sqrt(dt) * np.random.randn(len(v))
        for cell in np.flatnonzero(v > 1):
            spikes[cell].append(step * dt)
            v[cell] = 0
    return v, spikes


def network(weights: Floats, x: Floats, noise: float, steps: int) -> Floats:
    """A random rate network past the edge of chaos. Returns its rates at every fourth step."""
    dt, rates = 0.5, []
    for step in range(steps):
        x = x + dt * (weights @ np.tanh(x) - x)
        if noise:
            x += noise * np.sqrt(dt) * np.random.randn(len(x))
        if step % 4 == 0:
            rates.append(np.tanh(x))
    return np.array(rates)


def machine(
    weights: Floats, bias: Floats, sweeps: int, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Gibbs sampling in a restricted Boltzmann machine. Returns its visible states."""
    visible, samples = np.zeros(len(bias), bool), []
    for _ in range(sweeps):
        hidden = rng.random(weights.shape[1]) < 1 / (1 + np.exp(-visible.astype(float) @ weights))
        visible = rng.random(len(bias)) < 1 / (1 + np.exp(-weights @ hidden - bias))
        samples.append(visible)
    return np.array(samples)


if __name__ == "__main__":
    np.random.seed(0)
    rng = np.random.default_rng(0)
    population(rng.uniform(0.9, 1.5, 40), 0.3, 200)
    coupling, start = rng.normal(0, 3 / np.sqrt(48), (48, 48)), rng.normal(0, 1, 48)
    network(coupling, start, 0.0, 600)
    network(coupling, start, 1.0, 200)
    machine(rng.normal(0, 0.7, (30, 12)), rng.normal(0, 1, 30), 150, rng)
