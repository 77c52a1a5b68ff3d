"""What stands round the loop of each generated program: classes, helpers, inputs and a result."""

HEAD = """
import bisect, collections, copy, dataclasses, functools, heapq, itertools, math, random, warnings
import numpy as np
from scipy import integrate, special, stats

GAIN, COUNT = 0.5, 0


class Cell:
    rest = -1.0

    def __init__(self, v):
        self.v, self.n, self.log, self.other = v, 0, [], self
        self.w = np.linspace(0, 1, 4)

    @property
    def excess(self):
        return self.v - self.rest

    def leak(self, rate=0.25):
        self.v -= rate * self.excess
        return self.v


class Burster(Cell):
    def leak(self, rate=0.5):
        self.n += 1
        return self.v * rate


class Adapting(Cell):
    def __init__(self, v, *more, **options):
        super().__init__(v)
        self.n = len(more) + options.get("n", 0)

    def leak(self, rate=0.125):
        return super().leak(rate) / 2

    def __add__(self, other):
        return Adapting(self.v + other)

    def __lt__(self, other):
        return self.v < other.v

    def __enter__(self):
        self.n += 1
        return self

    def __exit__(self, *error):
        self.n -= 2

    def above(self, levels):
        for level in levels:
            if level > 3:
                return
            if self.v > level:
                yield level


@dataclasses.dataclass(order=True)
class Spike:
    time: float
    cell: int = 0
    path: list = dataclasses.field(default_factory=list)


Step = collections.namedtuple("Step", "state reward", defaults=[0.5])


def halved(v, depth):
    return v if depth <= 0 else halved(v / 2, depth - 1) + counted(depth)


def scaled(v, rate=1.0, n=0, **rest):
    return v * rate + n + len(rest)


def twice(function, v, *more):
    return function(function(v, *more), *more)


def running(values, start):
    total, count = start, 0

    def add(v):
        nonlocal count
        count += 1
        return total + v

    for v in values:
        total = add(v)
    return total, count


def decay(t, v, rate):
    return -rate * v + counted(0) * t


def squash(x, slope=2):
    return x / (1 + abs(x) * slope)


def pair(a, b):
    return (a, b) if a < b else (b, a)


def bump(array, at):
    array[at % len(array)] += 1
    return array[0]


def counted(x):
    global COUNT
    COUNT += 1
    return x


def neighbours(array):
    for n in range(len(array) - 1):
        yield n, array[n + 1]


def inputs(seed):
    r = random.Random(seed)
    odd = lambda usual, *others: r.choice(others) if seed and r.random() < 0.06 else usual
    numbers, f64 = np.random.default_rng(seed), np.float64
    i = odd(r.randint(1, 9), 0, -3, 2**62, -(2**63), 2**70, 2.0, True, np.int64(4), 2**53 + 1)
    j = odd(r.randint(2, 5), 0, -1, 64, np.int32(3))
    x = odd(r.uniform(0.1, 2), 0.0, -0.0, 3, -4.0, 1e308, 1e-320, math.nan, math.inf, f64(1.5))
    y = odd(r.uniform(-2, 2), 0.0, 2.5, np.float32(0.1), 1j, None)
    m = r.choice([1, 2.5]) if seed else 1
    s = odd(f64(r.uniform(0.1, 2)), f64(0), f64("inf"), f64(1e300), 0.5)
    f = odd(np.float32(r.uniform(0.1, 2)), np.float32(3e38), np.float32(0))
    a = numbers.uniform(0.1, 1, 4)
    a = odd(a, a[::-1], a * [0, 1, -1, 1e308], a * [1, np.nan, 1, -0.0])
    a = odd(a, a.astype("f4"), a[:3], a[:0])
    b = odd(numbers.normal(size=4), a, a[::-1], a[:1], np.broadcast_to(0.5, 4), [1.0] * 4)
    w = numbers.normal(size=(4, 4))
    w = odd(w, w.T, w[::-1], np.asfortranarray(w), w.repeat(2, 1)[:, ::2], w * 0)
    b = odd(b, w[1], w[:, 2])
    g = numbers.uniform(0.1, 1, 4).astype("f4")
    k = odd(numbers.integers(0, 4, 4), np.array([2**62, 1, 0, -1]), np.arange(4, dtype="i4"))
    u = numbers.integers(0, 200, 4).astype("u1")
    xs = odd([r.random() for _ in range(4)], [1, 2.5, True, 4], [], (1.0, 2.0))
    xs = odd(xs, [1e100, 1.0, -1e100, 2])
    ns = odd([r.randint(0, 3) for _ in range(4)], [2**64, 1, 2, 3], xs)
    d = odd({"rate": 0.5, "n": 2, 1: 0.25, (0, 1): 2.0}, {}, {"rate": 1, "n": 2, 1.0: 3.0})
    tally = collections.defaultdict(odd(int, float, lambda: counted(0)))
    cell = odd(Cell(0.5), Cell(1), Burster(0.5))
    cells = [Cell(r.random()), Burster(r.random()), odd(Cell(0.25), cell, None)]
    cell.other = odd(cells[0], cell)
    if odd(False, True):
        cell.leak = lambda rate=0: 7.0
    word = odd("up", "down", "", 3)
    rng = odd(np.random.default_rng(seed), np.random.RandomState(seed))
    act = odd(squash, np.tanh, lambda v: v + 1)
    if seed:
        np.seterr(**r.choice([{}, {}, {"all": "ignore"}, {"all": "raise"}, {"over": "raise"}]))
    if odd(False, True):
        warnings.simplefilter(r.choice(["ignore", "error"]))
    steps = odd(12, 0, 1, 40)
    return (i, j, x, y, m, s, f, a, b, w, g, k, u, xs, ns, d, tally, cell, cells, word, rng, act,
            steps)


def model(i, j, x, y, m, s, f, a, b, w, g, k, u, xs, ns, d, tally, cell, cells, word, rng, act,
          steps):
    global GAIN
    trace, queue = [], [0.5]
    events, recent, marked = [(0.5, 1, "a")], collections.deque([0.5], 3), {1, 9}
    numbers = itertools.count(3)
    spikes, either, named = [Spike(0.5)], 0, {"rate": 0.25, "n": j}
"""
RESULT = """    held = events, recent, marked, spikes, either, named
    return i, j, x, y, m, s, f, a, b, w, g, k, u, xs, trace, queue, held, t{late}
"""
