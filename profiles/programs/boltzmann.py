"""Gibbs sampling in a Boltzmann machine, with a `RandomState` and a lambda."""

import numpy as np


class Machine:
    def __init__(self, cells, temperature):
        self.rng = np.random.RandomState(3)
        weights = self.rng.randn(cells, cells) / cells**0.5
        self.weights = np.triu(weights, 1) + np.triu(weights, 1).T
        self.state = self.rng.randint(2, size=cells)
        self.chance = lambda field: 1 / (1 + np.exp(-field / temperature))

    @property
    def energy(self):
        return -0.5 * self.state @ self.weights @ self.state

    def flip(self, i):
        self.state[i] = self.rng.rand() < self.chance(np.dot(self.weights[i], self.state))

    def sample(self, sweeps):
        together, energies = np.zeros_like(self.weights), []
        for _ in range(sweeps):
            for i in self.rng.permutation(len(self.state)):
                self.flip(i)
            together += np.outer(self.state, self.state)
            energies.append(self.energy)
        return together / sweeps, energies


machine = Machine(30, 0.8)
for _ in range(3):
    together, energies = machine.sample(5000)
    print(together.mean(), np.mean(energies))
