"""Snapshots, a baseline and settings for this code were written by synapshot 0.1.0, at format 1."""

import enum
from collections import defaultdict, deque
from fractions import Fraction
from pathlib import Path

import numpy as np

GAINS = {"leak": 0.9}


class Kind(enum.Enum):
    FAST = 1


class Net:
    def __init__(self):
        self.v, self.rng = np.linspace(0, 1, 6), np.random.default_rng(0)
        self.tail, self.kind, self.seen = self.v[3:], Kind.FAST, deque([1.5], maxlen=3)
        self.odds = defaultdict(list, {(1, "a"): [Fraction(1, 3), Path("x"), 2**70, 1j, b"\0"]})
        self.masked, self.act = np.ma.array([1.0, np.nan], mask=[0, 1]), np.tanh

    def step(self, drive):
        for i in range(len(self.v)):
            self.v[i] = GAINS["leak"] * self.act(self.v[i] + drive) + 0.01 * self.rng.random()
        self.seen.append(np.float32(np.random.rand()))
        print("mean", self.v.mean())
        return self.v.sum()


def refuse(x):
    raise ValueError(x)
