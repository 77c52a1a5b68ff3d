import numba
import numpy as np
import reservoir


@numba.njit
def _run(w, w_in, signal, state, leak, states):
    for t in range(len(signal)):
        for i in range(len(state)):
            drive = w_in[i] * signal[t]
            for j in range(len(state)):
                drive += w[i, j] * state[j]
            states[i, t] = (1 - leak) * state[i] + leak * np.tanh(drive)
        for i in range(len(state)):
            state[i] = states[i, t]


def harvest(w, w_in, signal, state):
    states = np.empty((len(w), len(signal)))
    _run(w, w_in, signal, state, reservoir.SETTINGS["leak"], states)
    return states, state.max()
