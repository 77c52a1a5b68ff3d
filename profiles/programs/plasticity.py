"""Spike-timing-dependent plasticity, with an object for each cell and each synapse."""

import math

import numpy as np

DT = 1.0


class Cell:
    def __init__(self, rate):
        self.rate, self.trace, self.fired, self.times = rate, 0, False, []

    def step(self, t, rng):
        self.trace *= math.exp(-DT / 20)
        self.fired = rng.random() < self.rate * DT / 1000
        if self.fired:
            self.trace += 1
            self.times.append(t)


class Synapse:
    def __init__(self, pre, post):
        self.pre, self.post, self.weight = pre, post, 0.5

    def learn(self):
        if self.post.fired:
            self.weight += 0.01 * self.pre.trace
        if self.pre.fired:
            self.weight -= 0.0105 * self.post.trace
        self.weight = min(max(self.weight, 0), 1)


def run(cells, synapses, start, steps, rng):
    for step in range(start, start + steps):
        for cell in cells:
            cell.step(step * DT, rng)
        for synapse in synapses:
            synapse.learn()


rng = np.random.default_rng(2)
cells = [Cell(rate) for rate in np.linspace(5, 40, 20)]
synapses = [Synapse(a, b) for a in cells for b in cells if a is not b]
for second in range(3):
    run(cells, synapses, 5000 * second, 5000, rng)
    print(np.std([synapse.weight for synapse in synapses]), len(cells[0].times))
