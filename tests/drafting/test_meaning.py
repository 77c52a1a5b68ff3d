"""A compiled draft does what Python does, on inputs that it was not drafted on."""

import pytest

from synapshot.drafting.runtime import notices

# Each has its inputs, and then the function. It is drafted on the first inputs.
CASES = {
    "integers past 64 bits": """
        INPUTS = [(3, 2), (2**40, 2), (-(2**62), -3), (2**70, 1), (7, 0)]
        def model(a, k):
            total = 0
            for t in range(6):
                total += a * a * t // k + 2**k + (a << t) % 7 - abs(a)
            return total
    """,
    "int against float": """
        INPUTS = [(-65.0, 4.0), (-65, 4), (2**53 + 1, 2.0**53), (0, -4.0), (math.nan, 1.0)]
        def model(v0, base):
            seen = []
            for t in range(5):
                v = np.full(3, v0)
                v[0] = v[0] + 0.5
                seen.append((v, v0 == base, v0 > base, base**0.5, min(max(v0, 0), 1), int(v0)))
            return seen
    """,
    "a variable of several types": """
        INPUTS = [(0.3,), (1,), (np.float64(0.3),), (-0.0,)]
        def model(drive):
            v, trace = -65, []
            for t in range(200):
                v += drive * 9
                if v > -50:
                    v = -65
                trace.append(v * -0)
            return v, trace
    """,
    "division by zero": """
        INPUTS = [(np.array([3.0, 7.0]), 2.0), (np.array([3.0, 0.0]), 2.0), (np.ones(2), 0.0)]
        def model(rates, by):
            total = 0.0
            for t in range(8):
                total += min(1000.0 / rates[t % 2], 500.0)
                rates[0] += t % by + t / by
            return total
    """,
    "float32": """
        INPUTS = [(0.1, 2), (1e39, 2), (np.float64(0.1), 2), (0.1, 2**24 + 1)]
        def model(rate, n):
            x, s = np.linspace(0, 1, 5, dtype="f4"), np.float32(1)
            for t in range(30):
                x = x * (1 - rate) + np.tanh(x) / n
                s = s * rate + x[1] + x.mean()
            return x, s, s > 0.1
    """,
    "round": """
        INPUTS = [(0.01,), (0.005,), (0.5,), (1e17,), (np.float64(0.005),), (math.inf,)]
        def model(dt):
            found = []
            for i in range(1, 600):
                found.append((round(i * dt, 2), round(i * dt), round(-i * dt, 1)))
            return found
    """,
    "ties in sorting": """
        INPUTS = [([3.0, 1.0, 2.0],), ([1, 1.0, True, 0.0, -0.0],), ([1.0] * 40 + [0.0] * 40,)]
        def model(xs):
            found = []
            for t in range(3):
                order = np.argsort(np.array(xs))
                found.append((order, sorted(xs), max(xs[0], xs[1]), np.array(xs).argmax()))
                xs.append(xs[t])
            return found
    """,
    "a heap that only other inputs reach": """
        INPUTS = [(0.5,), (1.5,)]
        def model(drive):
            queue, v = [1e9], 0.0
            for step in range(3000):
                v += 0.01 * (drive - v)
                if v > 1.0:
                    v = 0.0
                    heapq.heappush(queue, step * 0.1 + 2.0)
                    queue[-1] += 1
            return queue
    """,
    "a variable that is never set": """
        INPUTS = [(1.5,), (0.5,)]
        def model(current):
            v = 0.0
            for step in range(2000):
                v += 0.01 * (current - v)
                if v > 1.0:
                    last_spike, v = step * 0.1, 0.0
            return last_spike
    """,
    "arguments that share memory": """
        INPUTS = range(3)
        def inputs(seed):
            v, xs = np.arange(6.0), [1.0, 2.0]
            apart = v[:3], v[3:], xs, [3.0, 4.0]
            return [apart, (v[1:], v[:-1], xs, xs), (v, v[::-1], xs, xs)][seed]
        def model(a, b, one, other):
            for t in range(3):
                a += b
                for j in range(len(a)):
                    a[1] += b[j]
                one[0] += other[0] + other[1]
                other[1] = a[0]
    """,
    "errors that NumPy is told to raise": """
        INPUTS = [(0.1, "warn"), (3.0, "raise"), (3.0, "warn"), (3.0, "ignore"), (1.0, "raise")]
        def model(dt, mode):
            r, small = np.linspace(0.1, 1, 10), np.ones(1)
            np.seterr(all=mode)
            try:
                for t in range(1100):
                    r = r + dt * (1.0 - r)
                    unused = small[0] * r[0] * 1e10
                    small[0] *= 0.5 if dt == 1.0 else 1.0
            except FloatingPointError as error:
                return str(error), t, r
            return r
    """,
    "the state that an exception leaves": """
        class Net:
            def __init__(self):
                self.v, self.t, self.log, self.table = np.zeros(2000), 0, [], {}
        INPUTS = [(Net(), n, np.random.default_rng(0)) for n in (1, 30, 1500)]
        def model(net, stride, rng):
            for t in range(100):
                net.t += 1
                net.log.append(rng.normal() + random.gauss(0, 1) + np.random.randn())
                net.table[t % 7] = sorted(net.log)[0]
                if t % 20 == 0:
                    print(t, net.log[-1])
                net.v[t * stride] += 1
    """,
    "functions and objects that are others": """
        class Cell:
            v = 0.0
            def step(self): self.v += 1
        class Other(Cell):
            def step(self): self.v -= 1
        class Watched(Cell):
            def __setattr__(self, name, value): vars(self)[name] = 2 * value
        patched = Cell()
        patched.step = lambda: None
        rate = lambda v: v + 1
        INPUTS = [(Cell(), rate), (Other(), rate), (Watched(), rate), (patched, rate)]
        INPUTS += [(Cell(), lambda v: v - 1), (Cell(), np.tanh), (None, rate)]
        def model(cell, f):
            total = 0.0
            for t in range(5):
                cell.step()
                total += f(cell.v)
            return total
    """,
    "an object and the dict of its attributes": """
        import types
        class Plain: pass
        INPUTS = range(4)
        def inputs(seed):
            box = types.SimpleNamespace() if seed % 2 else Plain()
            box.v = 1.0
            return box, vars(box) if seed > 1 else {"v": 1.0}
        def model(box, table):
            total = 0
            for t in range(4):
                box.v += 1
                table["v"] += box.v
                total += t
            return total
    """,
    "products of ranges": """
        import itertools
        INPUTS = [(3, 2), (0, 2), (4, -1), (1, 1), (2, 0), (2.0, 1)]
        def model(n, step):
            found = []
            for t in range(3):
                for i, j, k in itertools.product(range(n), range(5, t, -2), range(1, 4, step)):
                    found.append((i, j, k))
                    n = 2
                found += [pair for pair in itertools.product(range(t, n), range(2), repeat=2)]
                found += [one for one in itertools.product(range(n))]
            return found
    """,
    "a vector that is assigned over itself": """
        INPUTS = [(np.arange(16.0).reshape(4, 4), i, j) for i, j in [(1, 1), (1, 2), (2, 1)]]
        INPUTS += [(np.arange(16.0).reshape(4, 4)[::-1, ::-1], 3, 0)]
        def model(w, i, j):
            for t in range(3):
                w[i] = w[:, j]
                w[:, i] = w[j] + t
                w[0][np.arange(4) > 0] = w[j - i + 3, :3] if j <= i else w[0, :3]
    """,
    "the largest of numbers of different widths": """
        INPUTS = [([1.0, np.float32(2)],), ([3, 1.5],)]
        def model(xs):
            for t in range(3):
                xs.append(max(xs))
    """,
    "a warning in a comprehension, and in the test of a while": """
        INPUTS = [(np.float64(2),), (np.float64(0),)]
        def model(x):
            t = 0
            while t < 3 and 1 / x > 0:
                t += 1
                shares = [2 / x for _ in range(2)]
            return shares
    """,
    "closures and globals": """
        COUNT = 0
        def counted(x):
            global COUNT
            COUNT += 1
            return x
        INPUTS = [(0.5,), (2**70,)]
        def model(gain):
            u = 1.0
            def slope(v): return counted(gain) * v - u
            v = 0.0
            for t in range(20):
                v += 0.1 * slope(v)
                u += COUNT * 0.01
            return u, v
    """,
    "loops that end early, or oddly": """
        INPUTS = [([1, 2, 3], [1, 2, 3], 9), ([1, 2, 3], [1, 2], 9), ([1, 9, 3], [1, 2, 3], 9)]
        INPUTS += [([], [], 9), (iter([1, 2]), (5, 6), 2), ([0, 1, 2], np.arange(3), 1)]
        def model(xs, ys, stop):
            for n, (x, y) in enumerate(zip(xs, ys, strict=True), 1):
                if x == stop:
                    break
                if x == 0:
                    xs.pop()
            else:
                return "all", n
            return n, y
    """,
}
INPUTS = "def inputs(seed): return __import__('copy').deepcopy(INPUTS[seed])"


@pytest.mark.parametrize("name", CASES)
def test_same_as_python(drafted, name):
    program = drafted(f"\n        {INPUTS}{CASES[name]}")
    seeds = range(len(program.module.INPUTS))
    program.assert_same(program.interpreted(), seeds)
    port, before = program.compiled(), notices.turns[notices.KERNEL]
    program.assert_same(port, [0])
    assert not program.told and notices.turns[notices.KERNEL] > before
    program.assert_same(port, seeds)


def test_sum_is_that_of_this_python(drafted):
    program = drafted("""
        LISTS = [[0.1] * 10, [1e100, 1.0, -1e100], [1e100, 1, -1e100], [1, 2], [], [math.inf, 1.0]]
        LISTS += [[0.1, 0.2, np.float64(0.3), 0.4], [2**53, 1, 1.0], [-0.0]]
        def inputs(seed): return ([0.1, 1, np.float64(2)] if seed == 0 else LISTS[seed - 1],)
        def model(xs):
            found = []
            for t in range(3):
                found.append((sum(xs), sum(x * 1.0 for x in xs), sum([x for x in xs if x])))
            return found
    """)
    program.assert_same(program.compiled(), range(10))


def test_a_parameter_may_change_its_kind_of_number_and_stay_compiled(drafted):
    program = drafted("""
        TAU = 10
        def inputs(seed):
            global TAU
            TAU = [10, 12.5, np.float64(3)][seed]
            return np.zeros(3), [0.5, 1, np.float64(2)][seed], {"rest": [-65, -65.5, 0][seed]}
        def model(v, drive, p):
            for t in range(50):
                v += (p["rest"] - v + drive) / TAU
    """)
    port = program.compiled()
    for seed in range(3):
        program.assert_same(port, [seed])
        assert not program.told


def test_a_guard_that_keeps_failing_is_told_once(drafted):
    program = drafted("""
        def inputs(seed): return ([0, -3][seed],)
        def model(lowest):
            total = 0.0
            for t in range(100_000):
                total += 2 ** (lowest + t % 6)
            return total
    """)
    program.assert_same(program.compiled(), [1])
    assert program.told == [
        "Python takes over from the kernel `_model_kernel` wherever an operation raises, "
        "or has an unusual result"
    ]


def test_a_vector_with_gaps_is_reshaped_in_the_kernel_as_a_view(drafted):
    program = drafted("""
        def inputs(seed): return np.arange(36.0).reshape(12, 3), (1, -1, 2, -2)[seed]
        def model(w, step):
            total = 0.0
            for t in range(6):
                block = w[::step, t % 3].reshape(-1, 2)
                block += t
                total += (block * block[0]).sum() + w[:, 0].reshape(-1, 1)[t, 0]
            return total, w
    """)
    port = program.compiled()
    program.assert_same(port, range(4))
    program.run(port, 0)
    assert program.kernels and not program.told


def test_a_fused_result_has_the_order_in_memory_that_numpy_gives_it(drafted):
    program = drafted("""
        import itertools
        def inputs(seed):
            w = np.arange(9.0).reshape(3, 3)
            layouts = w, w.T, w[:1], w[:, :1], np.broadcast_to(w[0], (3, 3))
            return list(itertools.product(layouts, repeat=3))[seed]
        def model(a, b, c):
            for t in range(3):
                first, second = a * b + c, -a + b
            return first, second
    """)
    for make in (program.compiled, program.interpreted):
        program.assert_same(make(), range(125))
