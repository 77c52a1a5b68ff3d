"""The runtime's copies of NumPy's and Python's work, held to the installed libraries."""

import gc
import resource
import sys
import tracemalloc

import numpy as np
import pytest

from synapshot.drafting.runtime import notices
from synapshot.drafting.runtime.core import numpy_draws

DRAWS = """
    def inputs(seed):
        bits = [np.random.PCG64, np.random.MT19937, np.random.Philox, np.random.SFC64][seed % 4]
        return np.random.Generator(bits(seed)), np.random.RandomState(seed), random.Random(seed)
    def model(new, old, own):
        found, p, line = [], np.array([0.2, 0.5, 0.3]), np.arange(5.0)
        for t in range(1, 400):
            found.append([new.random(), new.normal(1, 2), new.uniform(-1, 3), new.exponential(2)])
            found.append([new.gamma(t / 99), new.lognormal(), new.poisson(t / 9), new.integers(t)])
            found.append([new.binomial(t, 0.4), new.choice(3, p=p), new.permutation(4)])
            found.append([old.rand(), old.randn(), old.normal(1, 2), old.uniform(-1, 3)])
            found.append([old.exponential(2), old.gamma(t / 99), old.lognormal(), old.randint(t)])
            found.append([old.poisson(t / 9), old.binomial(t * t, t % 11 / 10), old.choice(line)])
            found.append([old.normal(line, 2), old.randint(-3, 2**40, (2, 2)), old.permutation(p)])
            found.append([own.random(), own.gauss(1, 2), own.uniform(1, 2), own.randint(1, t)])
            found.append([own.normalvariate(1, 2), own.expovariate(3), own.choice(found[0])])
            found.append([np.random.randn(3), random.gauss(0, 1), old.standard_cauchy()])
        return found
"""


def in_kernels(program, port, seeds):
    before = notices.turns[notices.PYTHON]
    for seed in seeds:
        program.assert_same(port, [seed])
        assert notices.turns[notices.PYTHON] == before, (seed, program.told)


def test_draws_are_the_libraries_own(drafted):
    program = drafted(DRAWS)
    assert len(program.draft.steps) == 1  # the Cauchy draw
    in_kernels(program, port := program.compiled(), range(5))
    probed = list(numpy_draws.is_copied_exactly.content)
    numpy_draws.is_copied_exactly.content[:] = [0] * len(probed)  # as where a probe fails
    try:
        in_kernels(program, port, range(2))
    finally:
        numpy_draws.is_copied_exactly.content[:] = probed


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_arithmetic_has_numpys_bits_in_any_size_and_layout(drafted, dtype):
    program = drafted(f"""
        def inputs(seed):
            rng = np.random.default_rng(seed)
            n, m = [(7, 5), (1, 9), (130, 2), (300, 70), (2, 9000)][seed % 5]
            w = rng.normal(size=(2 * n, 2 * m)).astype("{dtype}")
            w = [w[:n, :m].copy(), w[:n, :m], w[::2, ::-2], np.asfortranarray(w[:n, :m])][seed // 5]
            return w, w[0], rng.normal(size=n).astype("{dtype}")
        def model(w, x, y):
            found = []
            for t in range(2):
                found.append([w.sum(), w.sum(0), w.mean(axis=1), w.max(), w.min(0), x.sum()])
                found.append([w @ x, y @ w, np.dot(w, x), np.dot(y, w), x @ x, np.dot(x, x)])
                found.append([np.exp(x), np.tanh(w), np.exp(x[t]), np.tanh(y[0]), np.sin(y[0])])
                found.append([abs(x) ** 0.5, abs(x) ** 1.7, x**3, x**-1, np.linalg.norm(x)])
                found.append([np.vdot(w, w), w @ w.T, np.maximum(x * 0, 0), np.clip(x * 0, 0, 1)])
            return found
    """)
    assert not program.draft.steps
    in_kernels(program, program.compiled(), range(20))


def test_convolution_has_scipys_bits(drafted):
    modes = ["reflect", "wrap", "nearest", "mirror", "constant"]
    calls = ", ".join(f"ndimage.convolve(sheet, taps, mode='{mode}')" for mode in modes)
    program = drafted(f"""
        from scipy import ndimage
        def inputs(seed):
            rng = np.random.default_rng(seed)
            taps = rng.normal(size=(1 + seed % 4, 1 + seed // 4)) * (rng.random() < 0.9)
            return rng.normal(size=(9, 7))[:, ::-1], taps
        def model(sheet, taps):
            for t in range(2):
                found = [{calls}]
            return found
    """)
    in_kernels(program, program.compiled(), range(20))


CHURNING = """
    class Box: pass
    def inputs(seed): return Box(), {"a": 1}, np.ones(2000), 3
    def step(box, table, x, n):
        kept = box.x = x * 1.0
        for k in range(n):
            box.x = box.x * 0.5 + 1
            box.pair = ([k, box.x[:3]], f"{k % 10}")
            table[k % 5, "b"] = np.cumsum(x[: 1 + k % 7])
        return kept[0]
    def model(box, table, x, n):
        total = 0.0
        for t in range(2):
            total += step(box, table, x, n)
        return total
"""


def test_garbage_is_freed_within_a_turn_and_what_is_in_use_is_not(drafted):
    program = drafted(CHURNING)
    port = program.compiled()
    box, table, x, _ = program.module.inputs(0)
    port(box, table, x, 3)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert port(box, table, x, 60_000) == 2.0  # with arrays of 2 GB in all
    scale = 1 if sys.platform == "darwin" else 1024
    assert (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * scale < 2**27
    assert box.pair[0][0] == 59_999 and box.pair[0][1].base is box.x and not program.told


@pytest.mark.parametrize("fails", [False, True])
def test_no_reference_is_leaked(drafted, fails):
    program = drafted(CHURNING)
    port = program.compiled()
    box, table, x, _ = program.module.inputs(0)

    def calls(count):
        for _ in range(count):
            program.kernels[0].failures = 0
            port(box, table, x * (1e308 if fails else 1), 3)
        gc.collect()
        return tracemalloc.get_traced_memory()[0], [*map(sys.getrefcount, (box, table, x))]

    tracemalloc.start()
    try:
        with pytest.warns(RuntimeWarning) if fails else np.errstate():
            calls(1)
        with np.errstate(over="call", call=lambda *_: None):
            (before, counts), (after, same) = calls(200), calls(1000)
    finally:
        tracemalloc.stop()
    assert counts == same and after - before < 20_000 + 250_000 * fails


def test_a_progress_bar_counts_the_turns(drafted):
    program = drafted("""
        import io, tqdm
        def inputs(seed): return 1000, []
        def model(n, ends):
            v = 0.0
            with tqdm.trange(n, file=io.StringIO()) as bar:
                for k in bar:
                    v += 0.001 * (1.0 - v)
                    if k % 300 == 0:
                        bar.set_description(f"{v:.2f}")
            return v, bar.n, bar.desc
    """)
    in_kernels(program, program.compiled(), [0])


def test_a_vector_register_outlasts_a_rare_call(drafted):
    program = drafted("""
        class Cell:
            def __init__(self): self.w = np.linspace(0, 1, 4)
        def inputs(seed): return (Cell(),)
        def model(cell):
            for t in range(12):
                cell.other = Cell()
                cell.w *= 0.5
    """)
    program.assert_same(program.compiled(), [0])


def test_an_infinite_limit_that_is_not_used_sets_no_flag(drafted):
    program = drafted("""
        def inputs(seed): return [0.5] * 99, np.float64(2)
        def model(rewards, total):
            for trial in range(3):
                t, end = 0, np.inf
                while t < end:
                    if t == 20: end = t + 3
                    for i in range(t, min(t + 2, end + 1)): total += rewards[i]
                    t += 1
                    rewards.append(end)
            return total
    """)
    program.assert_all_compiled([0])


def test_numpys_own_loops_lose_no_warning_of_the_arithmetic_before_them(drafted):
    program = drafted("""
        def inputs(seed): return np.array([0.5, 1e308 if seed else 1.0]), (seed or 1) - 1
        def model(a, when):
            for t in range(7):
                x, big = a[0], a[1] * (10.0 if t == when else 1.0)
                if t == 0: y = np.exp(x)
                elif t == 1: y = np.expm1(x)
                elif t == 2: y = np.log(x)
                elif t == 3: y = np.sin(x)
                elif t == 4: y = np.tan(x)
                else: y = np.tanh(x)
            return y, big
    """)
    assert program.run(program.module.model, 1)["warned"]
    program.assert_same(program.compiled(), range(8))
