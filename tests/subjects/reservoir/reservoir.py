"""Plain functions, a settings dictionary and Fortran-ordered results."""

import numpy as np

SETTINGS = {"leak": 0.3}


def harvest(w, w_in, signal, state):
    states = np.zeros((len(w), len(signal)), order="F")
    for t, u in enumerate(signal):
        state[:] = (1 - SETTINGS["leak"]) * state + SETTINGS["leak"] * np.tanh(w @ state + w_in * u)
        states[:, t] = state
    return states, state.max()


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    w, w_in, x = rng.normal(0, 0.15, (20, 20)).T, rng.normal(size=20), np.zeros(20)
    for leak in (0.3, 0.5, 0.7, 0.9):
        SETTINGS["leak"] = leak
        echoes, _ = harvest(w, w_in, np.sin(np.arange(1500) / 5), x)
    print(f"{echoes.std():.8f}")
