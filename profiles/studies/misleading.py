"""Small programs whose ports look better than they are when a few of their calls are replayed."""

from typing import NamedTuple


class Program(NamedTuple):
    unit: str
    main: str
    model: str
    port: str


_SLEEP = "import time\ndef step(t):\n    time.sleep({})"
_SUM = "def step(t):\n    return sum(math.exp(-i / (t + 1)) for i in range(100_000))"
_RATES = """
import numpy as np
class Net:
    def step(self):
        self.r += 0.1 * (np.tanh({}) - self.r)
"""
_START = """
    def __init__(self):
        self.w, self.r = np.eye(20) / 2 + 0.01, np.linspace(0, 1, 20)
"""
_POWERS = """
import numpy as np
W = np.random.default_rng(0).normal(size=(400, 400)) / 40 + np.eye(400)
def work(w):
    x = w
    for _ in range(20):
        x = np.tanh(x @ abs(w) / 8) + 1
    return x
"""
_JAX = """
import jax, jax.numpy as jnp
jax.config.update("jax_enable_x64", True)
work = jax.jit(lambda w: jax.lax.fori_loop(0, 20, lambda _, x: jnp.tanh(x @ abs(w) / 8) + 1, w))
"""


def _loop(calls: int, call: str = "model.step(t)", before: str = "") -> str:
    return f"import model\n{before}\nfor t in range({calls}):\n    {call}"


def _unfinished(unit: str, text: str, call: str) -> Program:
    return Program(unit, _loop(10, call), _POWERS + text, _JAX + text)


PROGRAMS = {
    "Two populations take turns, and the port slows one": Program(
        "step", _loop(80), _SLEEP.format(0.01), _SLEEP.format("0.05 if t % 2 else 0.001")
    ),
    "Learning on every tenth step, which the port leaves slow": Program(
        "step",
        _loop(100),
        _SLEEP.format("0.002 + 0.05 * (t % 10 == 9)"),
        _SLEEP.format("0.05 * (t % 10 == 9)"),
    ),
    "A cache that never hits": Program(
        "step",
        _loop(80),
        f"import math\n{_SUM}",
        f"import functools, math\n@functools.cache\n{_SUM}",
    ),
    "XLA compiles again at every step": Program(
        "step",
        _loop(40, "v = model.step(v, t)", "import numpy\nv = numpy.linspace(0, 1, 20000)"),
        "import numpy as np\ndef step(v, t): return np.array([np.tanh(x + t / 99) for x in v])",
        "import tensorflow as tf\n"
        "traced = tf.function(lambda v, t: tf.tanh(v + t / 99), jit_compile=True, autograph=False)"
        "\ndef step(v, t):\n    return traced(v, t).numpy()",
    ),
    "Calls of a few microseconds": Program(
        "Net.step",
        _loop(100_000, "net.step()", "net = model.Net()"),
        _RATES.format("np.einsum('ij,j', self.w, self.r)") + _START,
        _RATES.format("self.w @ self.r"),
    ),
    "Unfinished JAX work, in a tuple": _unfinished(
        "step", "def step(w): return (work(w),)", "model.step(model.W)"
    ),
    "Unfinished JAX work, in a dict": _unfinished(
        "step", "def step(w): return {'x': work(w)}", "model.step(model.W)"
    ),
    "Unfinished JAX work, on `self`": _unfinished(
        "Net.step",
        "class Net:\n    def step(self, w): self.x = work(w)",
        "model.Net().step(model.W)",
    ),
}
