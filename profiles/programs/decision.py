"""Drift-diffusion decisions. Each trial is short, and each block seeds its own generator."""

import numpy as np


def trial(drift, rng, bound=1, dt=0.005):
    evidence, t = 0, 0
    while True:
        evidence += drift * dt + np.sqrt(dt) * rng.standard_normal()
        t += dt
        if abs(evidence) >= bound:
            return {"correct": evidence > 0, "time": t}


def experiment(drifts, trials):
    table = {}
    for block, drift in enumerate(drifts):
        rng = np.random.default_rng(block)
        results = []
        for _ in range(trials):
            results.append(trial(drift, rng))
        table[drift] = (
            np.mean([r["correct"] for r in results]),
            np.mean([r["time"] for r in results]),
        )
    return table


print(experiment([0.2, 0.5, 1.0, 2.0], 2000))
