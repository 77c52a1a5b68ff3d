"""Code whose meaning is easy to get wrong. Whoever takes its turns, it must give Python's."""

import pytest

HEAD = """
    import copy, dataclasses, functools, itertools
    def inputs(seed): return [0.5, 2.0, 1.5, -1.0][seed:] + [3.0] * seed, seed
"""
PROGRAMS = {
    "late binding": """
        def doubles(f, xs):
            for x in xs: yield f(x)
        def trial(xs):
            k, found = 1, []
            f, g = lambda v: v * k, lambda v, k=k: v * k
            both = f, functools.partial(f, 2)
            for y in doubles(f, xs):
                k += 0.5
                found += [y, g(1), both[0](1), both[1]()]
            for y in map(f, xs): found.append(k := k + y)
            return found, f
        def model(xs, n):
            found = []
            for t in range(4):
                values, f = trial(xs)
                found += [values, f(t)]
            return found
    """,
    "containers that change": """
        def model(xs, n):
            d, s, q, found = {0: 0}, {8, 0}, collections.deque([1]), []
            for t in range(9):
                d[t] = d.pop(0); d[0] = t
                s.add(16 * t); s.discard(16 * (t - 2))
                xs.sort(key=lambda v: -v * len(xs))
                found += [list(d.items()), [v for v in s], xs[:]]
                for key in d:
                    if t == 5 + n: d[-1] = 0
                for item in q:
                    if t == 8 - n: q.append(item)
            return found
    """,
    "limit of recursion": """
        def depth(n): return 0 if n == 0 else 1 + depth(n - 1)
        def model(xs, n):
            found = []
            for t in range(3): found.append(depth(5 + 700 * n * t))
            return found
    """,
    "order of exceptions": """
        def model(xs, n):
            d, found = [{}, collections.defaultdict(float), {}, {1: 2}][n], []
            for t in range(6):
                try:
                    found.append(random.random() + xs[t * (n == 2)] + d[t])
                except KeyError:
                    found.append(None)
            return found
    """,
    "subclasses": """
        class Event:
            def __init__(self, time): self.time = time
            def __lt__(self, other): return self.time < other.time
            def step(self, k): self.time += k
        class Spike(Event): pass
        class Urgent(Event):
            def __gt__(self, other): return False
        class Runner(Event):
            def run(self, queue, kinds):
                for t in range(20):
                    heapq.heappush(queue, kinds[t % 2](random.random()))
                    super().step(heapq.heappop(queue).time if t % 3 else 0)
        def model(xs, n):
            queue, runner = [], Runner(0.0)
            for t in range(2): runner.run(queue, [Event, Urgent if n == 1 else Spike])
            return queue, runner
    """,
    "what is copied twice": """
        def model(xs, n):
            a, found = np.array(xs), []
            state = {"xs": xs, "again": xs, "a": a, "pair": (a, [xs])}
            for t in range(3):
                other = copy.deepcopy(state)
                other["xs"].append(t); other["a"][0] = t
                found += [other, copy.copy(state), np.sum(-0.0 * t), np.max(xs[t])]
                np.random.default_rng(t).shuffle(xs)
            return found
    """,
    "a list that was only seen empty": """
        def model(xs, n):
            found, some = [], xs[:n]
            for t in range(9):
                found += [sum(some), sum(x * t for x in some), max(some, default=t), sorted(some)]
            return found
    """,
    "a key comes before its value": """
        def model(xs, n):
            found = []
            for t in range(5):
                found += [{np.random.rand(): np.random.rand() for x in xs}, {xs[-1]: xs.pop()}]
                xs.append(t * 0.25)
            return found
    """,
    "what is unpacked and then changed": """
        def bump(items, key):
            items[key] += 1
            return 0.5
        def less(a, z): return a - z
        def model(xs, n):
            found, named = [], {"a": 1.0}
            for t in range(60):
                if t == 20: found.append((*xs, bump(xs, 0)))
                if t == 40: found.append(less(**named, z=bump(named, "a")))
                found.append((*xs, np.random.rand()))
            return found
    """,
    "a tuple in a tuple": """
        def model(xs, n):
            for t in range(9): state = ((t, xs[t % 4]), (n, (t * 0.5, t)))
            return state
    """,
    "one call of several functions": """
        def model(xs, n):
            found, m = [], np.array([xs, xs[::-1]])
            for t in range(9):
                found += [(min, max, sum)[t % 3](xs), (np.argmin if n else np.argmax)(m, axis=1)]
            return found
    """,
    "items taken ahead": """
        def model(xs, n):
            found = []
            for a, b in itertools.product(range(20), range(9)):
                found.append(xs[b % 4] / (a - 19 - n % 2))
            for t in itertools.count(n):
                if t == 300: found.append(vars(np)["pi"])
                if t > 400: break
            return found, t
    """,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_draft_gives_what_python_gives(drafted, name):
    program = drafted(HEAD + PROGRAMS[name].replace("\n    ", "\n"), allowance=60)
    assert program.draft.plan.chosen
    for port in (program.interpreted(), program.compiled()):
        program.assert_same(port, range(4))
