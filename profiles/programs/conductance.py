"""Hodgkin and Huxley's axon by Runge-Kutta, with its parameters in a dataclass."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Axon:
    g_na: float = 120
    g_k: float = 36
    g_leak: float = 0.3


def slope(state, current, p):
    v, m, h, n = state
    opening = 0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10))
    dm = opening * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m
    dh = 0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10))
    dn = (
        0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)) * (1 - n)
        - 0.125 * np.exp(-(v + 65) / 80) * n
    )
    ionic = p.g_na * m**3 * h * (v - 50) + p.g_k * n**4 * (v + 77) + p.g_leak * (v + 54.4)
    return np.array([current - ionic, dm, dh, dn])


def rk4(f, state, dt, current, p):
    k1 = f(state, current, p)
    k2 = f(state + dt / 2 * k1, current, p)
    k3 = f(state + dt / 2 * k2, current, p)
    k4 = f(state + dt * k3, current, p)
    return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def simulate(p, current, duration=100, dt=0.02):
    state, trace = np.array([-65, 0.05, 0.6, 0.32]), []
    for _ in range(int(duration / dt)):
        state = rk4(slope, state, dt, current=current, p=p)
        trace.append(state[0])
    trace = np.array(trace)
    return trace, int(np.sum((trace[1:] > 0) & (trace[:-1] <= 0)))


for current in (2, 5, 7.5, 10, 15, 20):
    print(current, simulate(Axon(), current)[1])
