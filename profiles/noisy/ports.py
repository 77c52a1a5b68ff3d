"""Ports of those models, with their own generators or rounding, and a choice of faults."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

WEAK, SHARED, RATE, RESET, RESEEDED = FAULTS = ("weak", "shared", "rate", "reset", "reseeded")


def _draws(seed: Any, kind: str, shape: tuple[int, int], fault: str) -> Floats:
    """A row for each step."""
    values = getattr(np.random.Generator(np.random.Philox(seed)), kind)(size=shape)
    if fault == SHARED:
        values[:] = values[:, :1]
    elif fault == RESEEDED:
        values[:] = values[0]
    return values * (0.9 if fault == WEAK else 1)


def population(
    drive: Floats, noise: float, steps: int, fault: str = ""
) -> tuple[Floats, list[list[float]]]:
    dt, v = 0.1 * (1.05 if fault == RATE else 1), np.zeros(len(drive), np.float32)
    draws = _draws(np.random.randint(2**31), "normal", (steps, len(v)), fault)
    fired = np.empty(draws.shape, bool)
    for step, kick in enumerate((dt * drive + noise * np.sqrt(dt) * draws).astype(np.float32)):
        v = (1 - dt) * v + kick
        fired[step] = v > 1
        v[fired[step]] = 0.1 if fault == RESET else 0
    return v.astype(float), [(np.flatnonzero(cell) * 0.1).tolist() for cell in fired.T]


def network(weights: Floats, x: Floats, noise: float, steps: int, fault: str = "") -> Floats:
    dt, kicks = 0.5, np.zeros((steps, len(x)), np.float32)
    if noise:
        draws = _draws(np.random.randint(2**31), "normal", (steps, len(x)), fault)
        kicks[:] = noise * np.sqrt(dt) * draws
    coupling, state = (dt * weights).astype(np.float32), x.astype(np.float32)
    rates, rate = np.empty_like(kicks), np.tanh(state)
    for step, kick in enumerate(kicks):
        state = (1 - dt) * state + coupling @ rate + kick
        rates[step] = rate = np.tanh(state) * (1.05 if fault == RATE else 1)
    return rates[::4].astype(float)


def machine(
    weights: Floats, bias: Floats, sweeps: int, rng: np.random.Generator, fault: str = ""
) -> NDArray[np.bool_]:
    """A unit is on when its input passes a logistic deviate."""
    (units, hiddens), scale = weights.shape, 1.05 if fault == RATE else 1
    draws = _draws(rng.integers(2**63), "logistic", (sweeps, units + hiddens), fault)
    if scale != 1:  # each is on so much more often
        draws = -np.log(scale * (1 + np.exp(-draws)) - 1)
    samples = np.zeros((sweeps + 1, units), bool)
    for sweep, bars in enumerate(draws):
        hidden = samples[sweep] @ weights > bars[units:]
        samples[sweep + 1] = weights @ hidden + bias > bars[:units]
        if fault == RESET and sweep % 10 == 9:  # the chain starts again
            samples[sweep + 1] = False
    return samples[1:].copy()


class _Uniform:
    """Stands in for the generator that the hippocampus's port draws its thresholds from."""

    def __init__(self, seed: Any, fault: str) -> None:
        self.seed, self.fault = seed, fault

    def random(self, shape: tuple[int, int]) -> Floats:
        self.seed += self.fault != RESEEDED
        return 1 / (1 + np.exp(-_draws(self.seed, "logistic", shape, self.fault)))


def learn(
    weights: Any, lesson: Any, rate: float, rng: np.random.Generator, fault: str = ""
) -> None:
    from refactored.numba_cpu.hippocampus import learning

    own: Any = _Uniform(int(rng.integers(2**62)), fault)
    learning.learn(weights, lesson, rate * (1.05 if fault == RATE else 1), own)
