import model
import numpy as np


class Net:
    def step(self, drive):
        noise = self.rng.random(len(self.v))
        self.v[:] = model.GAINS["leak"] * self.act(self.v + drive) + 0.01 * noise
        self.seen.append(np.float32(np.random.rand()))
        print("mean", self.v.mean())
        return self.v.sum()
