"""Leaky integrate-and-fire cells with sparse synapses, as a class with loops over cells."""

import numpy as np


class Network:
    def __init__(self, cells, params):
        self.params = params
        self.weights = np.random.normal(0, 0.4, (cells, cells)) * (
            np.random.rand(cells, cells) < 0.1
        )
        self.v = np.full(cells, float(params["rest"]))
        self.spikes = []
        self.t = 0

    def leak(self, i, drive=18):
        return (self.params["rest"] - self.v[i] + drive) / self.params["tau"]

    def run(self, steps, dt=0.1):
        for step in range(steps):
            for i in range(len(self.v)):
                self.v[i] += dt * self.leak(i) + 0.3 * np.random.randn()  # noisy input
                # A spike reaches every target at once.
                if self.v[i] > self.params["threshold"]:
                    self.v += self.weights[:, i]
                    self.v[i] = self.params["rest"]
                    self.spikes.append((self.t, i))
            self.t += dt
            if step % 1000 == 0:
                print(f"{self.t:6.1f} ms: {len(self.spikes)} spikes")
        return {"rate": len(self.spikes) / self.t, "v": self.v.mean()}


np.random.seed(1)
network = Network(100, {"rest": -65, "threshold": -50, "tau": 10})
for _ in range(4):
    print(network.run(2500))
