"""A loop that is under way goes over to its draft, and leaves all as Python would."""

import textwrap

import pytest
from long_runs import HEAD, as_python, draft, needs_live_drafting, on_kernels

pytestmark = needs_live_drafting

# Each does enough in a turn for its draft to be several times as fast, or noise could lose it.
PROGRAMS = {
    "a function's loop, with noise, a break and an else": """
        def walk(steps, leak=0.01):
            v, spikes = -65, []
            for t in range(1, steps):
                v += leak * (-60 - v) + np.random.randn()
                if v > -35: v = -65.0; spikes.append(t)
                if t == steps - 7: break
            else:
                print("never")
            return t, v, spikes[-3:]
        np.random.seed(1)
        print(walk(N), walk(50), np.random.rand())
    """,
    "a script's while loop, whose test has effects": """
        class Clock:
            t = 0
            def ticks(self):
                self.t += 1
                return self.t < N
        clock, x = Clock(), 0.3
        def shown(): return x, clock.t
        while clock.ticks():
            x = 3.9 * x * (1 - x)
            last = x
        print(shown(), last)
    """,
    "a return from inside two loops, in a closure": """
        def searcher(gain):
            total = 0.0
            def search(limit):
                nonlocal total
                for i, j in enumerate(range(5, 10**13, 3)):
                    for k in range(3):
                        total += gain * math.sin(i + j * k)
                        if i == limit and k == 1: return i, j, total
            return search
        print(searcher(0.5)(N // 3))
    """,
    "a loop that stays in Python, round one that does not": """
        import logging
        log = logging.getLogger("trials")
        class Cell:
            def __init__(self): self.__v = 0.0
            def train(self, trials):
                scores = []
                for trial in range(trials):
                    log.debug("trial %d", trial)
                    total = 0
                    for t in range(500):
                        self.__v += 0.1 * (trial % 7 - self.__v)
                        total += self.__v
                    scores[:] = [*scores[-2:], (lambda: total)()]
                    if trial == trials - 2: break
                return trial, scores
        print(Cell().train(N // 500))
    """,
    "a progress bar over an array and a list": """
        from tqdm import tqdm
        drives, total = np.linspace(0, 1, min(N // 200, 10**7)), 0.0
        bar = tqdm(zip(drives, range(len(drives))), total=len(drives), file=open("bar", "w"))
        for drive, number in bar:
            for t in range(200):
                total += math.cos(drive * t) * number
        print(total, number, bar.n, f"{len(drives)}/{len(drives)}" in open("bar").read())
    """,
    "a progress bar inside enumerate, twice": """
        from tqdm import tqdm
        def sweep(name):
            total, bar = 0.0, tqdm(range(N // 2), file=open(name, "w"))
            for number, t in enumerate(bar, 3): total += math.sqrt(number + t)
            return total, bar.n, "100%" in open(name).read()
        print(sweep("first"), sweep("second"))
    """,
    "a product, and a global that a function assigns": """
        import itertools
        count = 0
        def bumped(x):
            global count
            count += 1
            return x + count % 3
        s = 0
        for a, b in itertools.product(range(min(N // 20_000, 10**6)), range(1000)):
            for _ in range(20): s = bumped(s) % 977 + a - b
        print(s, a, b, count)
    """,
    "a generator's items, and an exception": """
        def currents():
            while True: yield random.gauss(0, 1)
        random.seed(2)
        v, t = 0.0, 0
        try:
            for current in currents():
                t += 1
                for _ in range(20):
                    v += 0.1 * (current - v) + 1 / (N // 20 - t)
        finally:
            print(t, v, random.random())
    """,
    "a script's loop that stays in Python, warns, and then raises": """
        import os
        x, rates = np.ones(3), []
        for trial in range(N // 2000 + 1):
            os.getpid(), np.log(x - x)
            for t in range(2000): x[t % 3] += 0.01 * math.cos(x[0] + trial)
            rates[:] = [float(x[0]), 1 / (N // 2000 - trial)]
    """,
    "a solver, which is compiled with its callback": """
        from scipy.integrate import solve_ivp
        def slope(t, y, drive): return [y[0] - y[0] ** 3 / 3 - y[1] + drive, 0.08 * (y[0] - y[1])]
        for trial in range(N // 50_000):
            end = solve_ivp(slope, (0, 200), [-1.0, 1.0], args=(trial % 9,), rtol=1e-6).y[:, -1]
        print(end)
    """,
    "an iterator that the loop also takes from, in a module that is being imported": """
        open("sim.py", "w").write('''if 1:
            import sys
            N = int(sys.argv[1])
            items, s = iter(range(N)), 0
            for a in items:
                for last in range(30): s = (s + a * 3) % 10007
                if a % 1000 == 0: next(items)
                if a > N // 20: break
        ''')
        import sim
        print(sim.s, sim.a, sim.last, next(sim.items))
    """,
    "a test with a comprehension, in a function that keeps its variables": """
        def settle(limit):
            settings, returned, log = locals(), "its own", open("log", "w")
            log.write("flushed when it is dropped")
            counts, x = [0, 0], 0.0
            while all([count < limit for count in counts]):
                counts[counts[1] < counts[0]] += 1
                x += math.sin(counts[0])
                if x > 1e9: return x
            log = None
            return counts, x, sorted(settings), returned, open("log").read()
        print(settle(N // 4), settle(1000))
    """,
    "a loop that stays in Python, defines a function and looks at its frame": """
        def train():
            calls, x = 0, 0.0
            for trial in range(N // 1000):
                def count():
                    nonlocal calls
                    calls += 1
                for t in range(1000): x += math.sin(t + trial)
                count(), len(sys._getframe().f_locals)
            return calls, x, trial
        print(train())
    """,
    "a loop that calls nothing, and ends in an if": """
        def settle():
            v, spikes = 0.0, 0
            for t in range(N):
                v += 0.1 * (2 - v)
                if v > 1:
                    v, spikes = 0.0, spikes + 1
            return v, spikes
        print(settle())
    """,
    "a loop through a list": """
        drives, v = [0.25, 1.5, 0.75] * 10**5, 0.0
        for repeat in range(N // 10**5):
            for drive in drives:
                v += 0.1 * (drive - v)
        print(v)
    """,
    "a function that a library calls": """
        from functools import reduce
        def step(state, t):
            for i in range(500):
                state[i % 5] += 0.01 * (math.sqrt(t + i) - state[i % 5])
            return state
        print(reduce(step, range(N // 500), [0.0] * 5))
    """,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_it_goes_over_in_mid_run(box, name):
    pytest.importorskip("tqdm" if "tqdm" in PROGRAMS[name] else "numpy")
    box.write({"model.py": HEAD + textwrap.dedent(PROGRAMS[name])})
    draft(box)
    record = as_python(box, 2_000_000)
    assert on_kernels(record), record
    said = [line for line in record["said"].splitlines() if not line.startswith("synapshot: ")]
    frames = [
        [x for x in lines if x.strip(" ~^")] for lines in (said, record["python said"].splitlines())
    ]
    assert frames[0] == frames[1]
