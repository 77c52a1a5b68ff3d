"""For each thing that a caller can tell, a unit with a right port and a wrong one."""

import pytest
from sandbox import units

HEAD = "import gzip, os, pickle, sys, threading, time\nimport numpy as np\n"
GLOBALS = """
W, RNG = np.ones(3), np.random.default_rng(0)
class Cell:
    def __init__(self): self.v, self.trace = np.array([0.3, 0.7]), []
rng = np.random.default_rng(0)
X, M = rng.normal(size=60), rng.normal(0, 0.6, (60, 60))
def single(*shape): return 0.5 + rng.random(shape, dtype="f4")
"""
SETTLE = "for _ in range(45): x = np.tanh({})\nreturn x"
FIRE = """v, n = x * 0, 0
for _ in range(int(t / dt)): v += dt * (x - v); n += v > 1; v[v > 1] = 0
return v, n"""
LOG = "with open('log', {!r}) as f: print(x, file=f)"
# Parameters, how the program calls it, its body, a right port, a wrong port, and the message.
CASES = {
    "logged": (
        "c",
        "c = Cell(); logged(c)",
        "c.trace.append(c.v.copy())",
        "c.trace.append(c.v + 0)",
        "c.trace.append(c.v)",
        "shares memory with argument `c.trace[0]`",
    ),
    "kept": (
        "c",
        "c = Cell(); old = c.v; kept(c)",
        "c.v = c.v * 0.5",
        "c.v = c.v / 2",
        "c.v *= 0.5",
        "the caller's reference to `c.v`",
    ),
    "viewed": (
        "c",
        "c = Cell(); probe = c.v[:1]; viewed(c)",
        "c.v *= 0.5",
        "c.v /= 2",
        "c.v = c.v * 0.5",
        "the caller's reference to `c.v`",
    ),
    "listed": (
        "c",
        "c = Cell(); log = c.trace; listed(c)",
        "c.trace.append(1)",
        "c.trace += [1]",
        "c.trace = c.trace + [1]",
        "reference to `c.trace`",
    ),
    "unheld": (
        "c",
        "c = Cell(); unheld(c); unheld(c)",
        "c.v = c.v * 0.5; return c.v",
        "c.v *= 0.5; return c.v",
        "return c.v * 0.5",
        "leaves it unchanged",
    ),
    "window": (
        "c",
        "window(Cell())",
        "return c.v[:1]",
        "return c.v[0:1]",
        "return c.v[:1].copy()",
        "is apart from argument `c.v`",
    ),
    "coupled": (
        "c",
        "coupled(Cell())",
        "c.v = c.v * 2; c.back = c.v[::-1]",
        "c.v *= 2; c.back = np.flip(c.v)",
        "c.v *= 2; c.back = c.v[::-1].copy()",
        "is apart from argument `c.back`",
    ),
    "seldom": (
        "x",
        "ys = []\nfor t in range(9): ys += [seldom(X + t)] * (t == 5)",
        "return x + 1",
        "return 1 + x",
        "return np.add(x, 1, out=OUT)",
        "an earlier call's",
    ),
    "twins": (
        "x",
        "twins(X)",
        "return x * 0, x * 0",
        "return tuple(np.array([x * 0] * 2).T.copy().T)",
        "y = x * 0; return y, y",
        "shares memory with result[1]",
    ),
    "reused": (
        "x",
        "ys = [reused(X + t) for t in range(3)]",
        "return x + 1",
        "return 1 + x",
        "return np.add(x, 1, out=OUT)",
        "an earlier call's",
    ),
    "dropped": (
        "x",
        "for t in range(3): dropped(X + t).sum()",
        "return x + 1",
        "return np.add(x, 1, out=OUT)",
        "return np.add(x, 2, out=OUT)",
        "60 of 60",
    ),
    "locked": (
        "x",
        "locked(X)",
        "return np.full(3, x[0])",
        "return np.repeat(x[0], 3)",
        "return np.broadcast_to(x[0], 3)",
        "read-only",
    ),
    "raising": (
        "x",
        "try: raising(X.copy())\nexcept ValueError: pass",
        "x += 1; raise ValueError",
        "x += 1; raise ValueError('no')",
        "x[:] = 0; raise ValueError",
        "argument `x` after",
    ),
    "imported": (
        "x",
        "imported(1.0); imported(2.0)",
        "W[:] += x * RNG.random(); return W.sum()",
        "W[:] += RNG.random() * x; return W.sum()",
        "return W.sum() + 3 * x * RNG.random()",
        "global `m.W`",
    ),
    "masked": (
        "x",
        "masked(X.astype('f4'))",
        "return np.where(x > 0, x, np.float32(-1e9))",
        "return np.where(x <= 0, np.float32(-1e9), x)",
        "return np.where(x > 0, 0 * x, np.float32(-1e9))",
        "look for a bug",
    ),
    "stamped": (
        "x, t",
        "stamped(np.full(3, -1e20), 12.5)",
        "x[0] = t",
        "x[:1] = t",
        "x[0] = 12.4",
        "expected 12.5",
    ),
    "tied": (
        "w, x, t",
        "tied(single(40, 40), np.arange(40, dtype='f4') % 5 / 4, 0.5)",
        "w += 0.01 * np.outer(x >= t, x)",
        "w += np.outer(x >= t, 0.01 * x)",
        "w += 0.01 * np.outer(x > t, x)",
        "argument `w` after",
    ),
    "small": (
        "w, x",
        "small(single(8, 8), single(8))",
        "w += 1e-5 * np.outer(x, x)",
        "w += np.outer(1e-5 * x, x)",
        "pass",
        "leaves it unchanged",
    ),
    "stepped": (
        "w, x",
        "stepped(single(8, 8), single(8))",
        "return w + 1e-5 * np.outer(x, x)",
        "return w + np.outer(1e-5 * x, x)",
        "return w + 0.8e-5 * np.outer(x, x)",
        "result",
    ),
    "amplified": (
        "w, x",
        "amplified(M, X)",
        SETTLE.format("w @ x"),
        SETTLE.format("(w * x)[:, ::-1].sum(1)"),
        SETTLE.format("w @ x") + " * 1.001",
        "look for a bug",
    ),
    "flat": (
        "x",
        "flat(np.ones(9))",
        "return (x[2:] + x[:-2] + x[1:-1] - 3 * x[1:-1]) * 0.1",
        "return 0.1 * x[2:] + 0.1 * x[:-2] + 0.1 * x[1:-1] - 0.3 * x[1:-1]",
        "return x[2:] * 1e-9",
        "7 of 7",
    ),
    "undone": (
        "w, r",
        "undone(np.array([0.0, 0.3, 0.7]), 0.01)",
        "for s in (1, -1) * 3: w += s * r",
        "for s in (1, 1, 1, -1, -1, -1): w += s * r",
        "w[0] += 1e-11",
        "1 of 3",
    ),
    "gate": (
        "u",
        "gate(np.geomspace(1e-13, 40, 30))",
        "return u / (1 - np.exp(-u))",
        "return -u / np.expm1(-u)",
        "return -u / np.expm1(-u) * (1 + 1e-8 * (u > 1))",
        "rtol = 1e-07",
    ),
    "onset": (  # in a wider precision, 100 * 0.01 is over 1
        "dt",
        "onset(0.01)",
        "return np.cumsum([0.1 * (t * dt > 1) for t in range(200)])",
        "return np.cumsum(0.1 * (np.arange(200) * dt > 1))",
        "return np.cumsum(0.1 * (np.arange(200) * dt >= 1))",
        "first at [100]",
    ),
    "firing": (
        "x, t, dt",
        "firing(np.linspace(1.1, 3, 8), 10.0, 0.1)",
        FIRE,
        FIRE,
        "return x * 0, np.zeros(8, int)",
        "result[1]",
    ),
    "ranked": (
        "x",
        "ranked(np.arange(40) % 4 * 1.0)",
        "return np.argsort(x, kind='stable')",
        "return np.lexsort([x])",
        "return np.lexsort([-np.arange(40), x])",
        "ties come in another order",
    ),
    "lowered": (
        "x",
        "lowered(X)",
        "return np.tanh(x)",
        "return np.tanh(+x)",
        "return np.tanh(x.astype('f4')).astype('f8')",
        'precision = "float32"',
    ),
    "remembered": (
        "x",
        "remembered(X)",
        "return np.tanh(x)",
        "return np.tanh(+x)",
        "return MEMO.setdefault(len(x), np.tanh(x)).copy()",
        "remembers its answer",
    ),
    "fresh": (
        "x",
        "fresh(X); fresh(np.tile(X, 1000))",
        "return np.maximum(x, 0)",
        "return np.maximum(x, 0, out=np.empty_like(x))",
        "y = np.empty_like(x); y[x > 0] = x[x > 0]; return y",
        "result",
    ),
    "unfinished": (
        "x",
        "unfinished(X.copy())",
        "x *= 2",
        "t = threading.Thread(target=x.__imul__, args=[2]); t.start(); t.join()",
        "threading.Thread(target=x.__imul__, args=[2]).start()",
        "argument `x` after",
    ),
    "lazy": ("x", "lazy(X)", "return 2 * x", "return x + x", "return Lazy(x)", "expected an array"),
    "saved": (
        "x",
        "saved(X)",
        "np.savez('a.npz', x=x / 3)",
        "np.savez_compressed('a.npz', x=x * (1 / 3))",
        "pass",
        "file `a.npz`: the legacy code writes it",
    ),
    "pickled": (
        "x",
        "pickled(X)",
        "with gzip.open('p.gz', 'wb') as f: pickle.dump({'x': x / 3}, f)",
        "with gzip.open('p.gz', 'wb') as f: pickle.dump({'x': x * (1 / 3)}, f)",
        "with gzip.open('p.gz', 'wb') as f: pickle.dump({'x': x / 4}, f)",
        "file `p.gz`['x']",
    ),
    "table": (
        "x",
        "table(X)",
        "np.savetxt('t.txt', x / 3)",
        "np.savetxt('t.txt', x * (1 / 3))",
        "np.savetxt('t.txt', x / 3.000001)",
        "file `t.txt`",
    ),
    "dated": (
        "x",
        "dated(X)",
        "np.save(f'run{time.time_ns()}', x / 3)",
        "np.save(f'run{time.time_ns()}', x * (1 / 3))",
        "np.save(f'run{time.time_ns()}', x)",
        "60 of 60",
    ),
    "appended": (
        "x",
        "appended(1); appended(2)",
        LOG.format("a"),
        LOG.format("at"),
        LOG.format("w"),
        "file `log`",
    ),
    "timed": (
        "x",
        "timed(0.25)",
        "t = time.time(); print(f'{time.ctime()}\\nloss {x} in {time.time() - t:.1f} s\\n\\r50%')",
        "print(f'loss {x} in 7.0 s')",
        "print('loss 0.26 in 0.0 s')",
        "expected 0.25, got 0.26",
    ),
    "counted": (
        "x",
        "counted(10**11)",
        "print('spikes', x)",
        "print(f'spikes {x}')",
        "print('spikes', x + 1)",
        "printed output",
    ),
    "rare": (
        "t",
        "for t in range(9): rare(t)",
        "if t == 6: print('saved')",
        "print('saved\\n' * (t == 6), end='')",
        "pass",
        "expected 'saved'",
    ),
}
PORT_HEAD = """
from m import W, RNG
OUT, MEMO = np.empty(60), {}
class Lazy:
    def __init__(self, x): self.x = x
    def __array__(self, *_, **__): return 2 * self.x
"""


def source(column):
    bodies = {name: case[column].replace("\n", "\n    ") for name, case in CASES.items()}
    return "".join(f"def {name}({CASES[name][0]}):\n    {body}\n" for name, body in bodies.items())


@pytest.fixture(scope="module")
def results(shared_box):
    calls = "\n".join(case[1] for case in CASES.values())
    shared_box.write({"m.py": HEAD + GLOBALS + source(2), "s.py": f"from m import *\n{calls}"})
    for backend, column in (("right", 3), ("wrong", 4)):
        shared_box.write({f"refactored/{backend}/m.py": HEAD + PORT_HEAD + source(column)})
    shared_box.run(f"record {units('m', ' '.join(CASES))} -- s.py")
    return shared_box.check(status=1)


@pytest.mark.parametrize("name", CASES)
def test_the_right_port_passes_and_the_wrong_one_is_told_why(results, name):
    assert results.passes(name, "legacy"), results.detail(name, "legacy")
    assert results.passes(name, "right"), results.detail(name, "right")
    assert "differs" in results.verdicts(name, "wrong")
    assert CASES[name][5] in results.detail(name, "wrong")
    assert ("ill-conditioned" in results.detail(name, "wrong")) == (name == "onset")


def test_a_pass_says_what_it_rests_on(results, shared_box):
    assert "the legacy code is the less accurate" in results.detail("gate", "right")
    assert "must not keep a result" in results.detail("dropped", "right")
    assert results.verdicts("fresh", "wrong") == {"differs"}
    for what in ("1 of 2 numbers in printed output", "the progress bar", "lines like"):
        assert f"not checked in m:timed: {what}" in shared_box.output
