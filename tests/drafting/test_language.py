"""Objects, containers and control flow in kernels, each held to CPython."""

import pytest

HEAD = """
    import abc, bisect, copy, dataclasses, enum, functools, itertools, typing
    def inputs(seed): return (np.random.default_rng(seed).random(6).tolist(),)
"""
PROGRAMS = {
    "classes": """
        class Cell(abc.ABC):
            rest = -1.0
            def __init__(self, v, *, tags=()): self.v, self._gain, self.tags = v, 1.0, tags
            @property
            def gain(self): return self._gain
            @gain.setter
            def gain(self, value): self._gain = min(value, 2.0)
            @classmethod
            def resting(cls): return cls(cls.rest)
            @staticmethod
            def squash(x): return x / (1 + abs(x))
            def step(self): self.v = self.squash(self.v) * self.gain
        class Burster(Cell):
            def __init__(self, v):
                super().__init__(2 * v, tags=("burst",))
                self.count = 0
            def step(self):
                super(Burster, self).step()
                self.count += 1
        class Mode(enum.Enum):
            UP, DOWN = 1, 2
        def model(xs):
            cells, total, mode = [], 0.0, Mode.UP
            for t in range(30):
                cells.append((Cell if t % 2 else Burster)(xs[t % 6]))
                cells.append(cells[0].resting())
                for cell in cells:
                    cell.gain += 0.1
                    cell.step()
                    if isinstance(cell, Burster) and hasattr(cell, "count"): total += cell.count
                    total += getattr(cell, "count", 0) + (type(cell) is cells[0].__class__)
                    total += Cell.squash(0.5)
                    setattr(cell, "v" if t % 3 else "spare", total)
                mode = Mode.DOWN if mode == Mode.UP else Mode.UP
                total += mode.value
            return cells, total
    """,
    "records": """
        @dataclasses.dataclass(order=True)
        class Spike:
            time: float
            cell: int = 0
            path: list = dataclasses.field(default_factory=list, compare=False)
            def __post_init__(self): self.path.append(self.cell)
        @dataclasses.dataclass(frozen=True)
        class Synapse:
            weight: float = 0.5
        Step = collections.namedtuple("Step", "state reward done", defaults=[False])
        def model(xs):
            queue, memory = [], collections.deque(maxlen=5)
            for t in range(30):
                heapq.heappush(queue, Spike(xs[t % 6] + t // 9, cell=t))
                if t % 3 == 2: xs[0] += heapq.heappop(queue).time * Synapse().weight
                memory.append(Step(t, reward=xs[0]))
                state, reward, done = random.choice(memory)
                xs[1] += memory[0].reward + memory[-1][0] + reward + done + len(memory)
            return queue, memory
    """,
    "operators": """
        class Vector:
            def __init__(self, x, y): self.x, self.y = x, y
            def __add__(self, other): return Vector(self.x + other.x, self.y + other.y)
            def __mul__(self, k): return Vector(self.x * k, self.y * k)
            __rmul__ = __mul__
            def __neg__(self): return self * -1.0
            def __lt__(self, other): return self.x < other.x
            def __getitem__(self, n): return self.y if n else self.x
            def __setitem__(self, n, value): self.y = value + n
            def __len__(self): return 2
            def __contains__(self, value): return self.x == value
            def __iter__(self):
                yield self.x
                yield self.y
            def __call__(self, k): return self.x * k
        def model(xs):
            place, speed, found = Vector(0.0, 0.0), Vector(xs[0], xs[1]), []
            for t in range(30):
                place += 0.1 * speed + -place * 0.01
                place[1] = xs[t % 6]
                found.append((place < speed, place[0], len(place), 0.5 in place))
                found.append((place(2), not place))
                found.append(sum(part for part in place))
            return found
    """,
    "recursion": """
        class Branch:
            def __init__(self, depth):
                self.v = random.random()
                self.children = [Branch(depth - 1) for _ in range(2 if depth else 0)]
            def current(self): return self.v + sum(child.current() for child in self.children) / 3
        def ways(n): return 1 if n < 2 else ways(n - 1) + ways(n - 2)
        def is_even(n): return n == 0 or is_odd(n - 1)
        def is_odd(n): return n != 0 and is_even(n - 1)
        def deepest(tree, weight):
            def visit(branch, depth):
                return max([visit(one, depth + weight) for one in branch.children], default=depth)
            return visit(tree, 0)
        def model(xs):
            found = []
            for t in range(6):
                tree = Branch(t % 3)
                found.append((tree.current(), ways(t), is_even(t), deepest(tree, xs[t])))
            return found
    """,
    "dicts": """
        def defaults(**changes): return {"tau": 10.0, "name": "a", **changes}
        def rate(tau, name="", *more, dt=1.0): return dt / tau + len(name) + len(more)
        def model(xs):
            q, found = {}, []
            for t in range(30):
                key = (t % 3, "left" if t % 2 else "right")
                q.setdefault(key, []).append(xs[t % 6])
                p = defaults(dt=0.5)
                p.update(tau=p["tau"] + t)
                other = dict(p, extra=1).copy()
                found.append(rate(**p) + other.pop("extra") + other.pop("none", 2) + rate(*xs[:1]))
                if t % 7 == 6: del q[key]
                best = max(q, key=lambda one: sum(q[one]))
                lengths = {key: len(value) for key, value in q.items()}
                found += [best, min(lengths, key=lengths.get), list(q.keys()), key in q.keys()]
                found += [sum(lengths.values()), dict(zip("ab", xs))]
                found += [copy.deepcopy(q), 1 in lengths.values()]
            return q, found
    """,
    "lists": """
        def model(xs):
            found, active, times, events = [], set(), [], [(0.5, 0, "start")]
            numbers = itertools.count(1)
            for t in range(30):
                first, *middle, last = xs
                xs = [last, *middle, first * 0.9][::-1]
                xs.insert(t % 4, 0.25); xs.remove(0.25); xs.reverse()
                active.add(t % 5); active.discard((t + 2) % 5)
                bisect.insort(times, xs[2])
                heapq.heappush(events, (xs[t % 6], next(numbers), "spike"))
                if t % 2: found.append(heapq.heappop(events))
                found += [sorted(xs), sorted(range(6), key=lambda n: xs[n], reverse=True)]
                found += [xs.count(last), 3 in active]
                found += [[n for n in active], bisect.bisect(times, 0.5)]
                found += [random.sample(xs, 2), random.sample(range(99), 7)]
                found += [2 * [t], tuple(range(t % 3))]
                found += [random.choices(xs, xs, k=2), random.choices("ab"), (t, 1) < (5, xs[0])]
                times.sort(key=lambda one: one); np.random.shuffle(xs)
                if t == 20: times.clear()
                del found[0]
            return found, active, times, events, next(numbers)
    """,
    "generators": """
        class Source:
            def __init__(self, rate): self.rate = rate
            def times(self, until):
                t = 0.0
                while True:
                    t += random.expovariate(self.rate)
                    if t > until: return
                    yield t
        def pairs(xs):
            for a in xs:
                yield from ((a, b) for b in xs if b != a)
        def model(xs):
            source, found = Source(2.0), []
            for t in range(12):
                for n, time in enumerate(source.times(3)):
                    if n == 1: continue
                    if n == 5: break
                    found.append(time)
                else:
                    found.append(None)
                found.append(any(a * b > 0.5 for a, b in pairs(xs)))
                found.append(all(a + b > 0.1 * t for a in xs for b in xs))
                found.append(list(map(abs, filter(lambda x: x > 0.3, xs))))
                found.append(next((x for x in xs if x > 0.1 * t), -1.0))
                found.extend(map(max, xs, xs[1:]))
                low, high = (f(xs) for f in (min, max))
                for n in itertools.count(t):
                    if n * high > low + 2: break
            return found, n
    """,
    "closures": """
        def euler(f, v, *args): return v + 0.1 * f(v, *args)
        def leaky(tau):
            return lambda v, rest=0.0: (rest - v) / tau
        def scaled(k, v, shift=0): return k * v + shift
        def trial(xs, kind):
            from math import tanh
            count, u = 0, 0
            def slope(v):
                nonlocal count
                count += 1
                return u - tanh(v) if kind == "soft" else u - v
            v, later = 0.0, slope
            for x in xs:
                u = u + x
                v = euler(slope, v) + euler(later, v)
            return v, count
        HALF = functools.partial(scaled, 0.5, shift=1)
        def model(xs):
            found = []
            for t in range(12):
                found += [trial(xs, "soft"), euler(leaky(t + 1), xs[0], 0.5), HALF(xs[1])]
                found += [euler(functools.partial(scaled, t), 0.5)]
                found += [euler(lambda v, k=t: v * k, 2.0)]
            return found
    """,
    "match": """
        @dataclasses.dataclass
        class Spike:
            time: float
            cell: int
        def model(xs):
            events = [Spike(xs[0], 0), Spike(xs[1], 2), ("set", 0.5), ["a", 1, 2], None, "quit", 3]
            events += [{"kind": "reward", "size": 2.0}, 2.5]
            found = []
            for t in range(36):
                match events[t % 9]:
                    case Spike(time, cell=0) if time > 0.5: found.append(time)
                    case Spike(cell=n): found.append(n)
                    case ("set", value): found.append(value)
                    case [_, *rest]: found.append(rest)
                    case {"kind": "reward", "size": size}: found.append(size)
                    case None | "quit": continue
                    case int(n) as same: found.append(n + same)
                    case _: found.append(t)
                match t % 2, t % 3:
                    case 0, 0: found.append("both")
                    case (0, n) | (n, 0): found.append(n)
            return found
    """,
    "try and with": """
        class Clamp:
            def __init__(self, xs): self.xs = xs
            def __enter__(self):
                self.xs.append(0.0)
                return self
            def __exit__(self, *_): self.xs.pop()
        def share(xs, t):
            with Clamp(xs) as clamp, np.errstate(divide="ignore"):
                if t % 4 == 0: return np.float64(1) / clamp.xs[-1]
            try:
                return 1 / (t % 3)
            except ZeroDivisionError:
                return -1.0
            finally:
                xs[0] += 1
        def model(xs):
            counts, found, a = {}, [], np.array(xs)
            for t in range(30):
                try:
                    counts[t % 7] += 1
                    found.append(random.random() + xs[t % 9] + a[t % 8])
                except LookupError:
                    counts[t % 7] = 0
                    continue
                else:
                    found.append(t)
                finally:
                    found.append(share(xs, t))
            return counts, found
    """,
    "several types": """
        def gate(v): return np.where(v > 0.5, v, 0.0) * 2
        def model(xs):
            a, found, q = np.array(xs), [], np.zeros((2, 3, 2))
            for t in range(12):
                x, fired, state = 0, [], (t % 2, t % 3)
                found.append(state)
                for n in range(3):
                    x = 0.5 * x + np.tanh(x) + a
                    a[fired] = 0.25
                    fired = np.where(a > 0.6)[0]
                    for cell in fired: a[cell] *= 0.9
                total = None
                for row in (a, 2 * a): total = row.copy() if total is None else total + row
                q[found[-1] + (1,)] += gate(xs[t % 6]) + q[found[-1]].sum()
                found += [x, total, np.array([t, t if t % 2 else 0.5]), sum(k * a for k in xs)]
            return found, q
    """,
    "data that changes its form": """
        class Walker:
            def __init__(self): self.place, self.walls = [0, 0], [[1, 1], [2, 2]]
            def move(self, way):
                ahead = self.place + np.array([way, 1 - way])
                if list(ahead) not in self.walls: self.place = list(ahead % 5)
        def model(xs):
            book = {0: np.zeros(4), "left": [0, 1], "right": [2, 3]}
            walker, log, rate, home = Walker(), [[1, 0.5, False]], np.array(xs), [0, 0]
            for trial in range(4):
                times, walker.place = [], home
                for t in range(20):
                    book[0][book["left" if t % 3 else "right"][t % 2]] += log[-1][1]
                    walker.move(np.random.randint(2))
                    log.append([walker.place[0] + log[0][0], xs[t % 6], t > 9])
                    if np.random.rand(1) < 0.5: times.append(t)
                    rate[rate > 0.9] = 0.0
                    np.minimum(rate + 0.1, 0.95, out=rate)
                times = np.array(times).reshape(-1, 1)
                xs[trial] *= times.shape[0]
            return book, log, home, times, xs
    """,
    "tables": """
        import pandas as pd
        def inputs(seed):
            table = pd.DataFrame({"rate": np.random.rand(6), "n": range(6), "side": list("lrlrll")})
            return table, table["rate"], np.zeros(6, [("v", float), ("n", int)]), []
        def model(table, rates, records, found):
            for t in range(30):
                n = t % 6
                records["v"][n] += table["rate"][n] + table.n.iloc[n] + table.loc[n, "rate"]
                records[n]["n"] += table["side"][n] == "l"
                found.append(rates[n] + rates.values[-n] + records[n]["v"] + table.at[n, "n"])
            return found
    """,
    "numpy": """
        def model(xs):
            a, w, found = np.array(xs), np.outer(xs, xs), []
            for t in range(6):
                x = a[t]
                found += [np.power(x, 3), np.power(t, 2)]
                found += [np.arctan2(x, 2), np.heaviside(x - 0.5, 0)]
                found += [np.power(xs[t], 0.5), np.hypot(x, t), round(x, 2)]
                found += [np.round(a, 3), np.sign(t - 2)]
                found += [np.argwhere(a > x), np.argwhere(w > x)]
                found += [np.where(w > x), np.count_nonzero(w > x)]
                found += [np.searchsorted(np.arange(5), x), np.isclose(x, 0.5)]
                found += [math.isclose(x, xs[t])]
                found += [np.dot(w, a[:, None]), np.dot(w > 0.2, a)]
                found += [np.dot(w, w), np.linalg.norm(w)]
                found += [a.tolist(), x.item(), list(a)]
                found += [x in a, np.array_equal(a, xs), float("inf")]
                found += [np.expand_dims(a, 1), np.atleast_2d(a), np.clip(a, 0.5, None), np.sum(x)]
                found += [np.random.beta(a + 1, a + 0.5), np.random.gamma(x + 0.5)]
                found += [np.mean(range(t + 1))]
                found += [np.random.choice(range(4)), random.uniform(x, 2), random.gauss(x, 2)]
            return found
    """,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_kernel_does_it_all_and_gives_the_same(drafted, name):
    if name == "tables":
        pytest.importorskip("pandas")
    program = drafted(HEAD + PROGRAMS[name].replace("\n    ", "\n"), allowance=60)
    program.assert_all_compiled(range(4))
    assert not program.draft.steps, program.text


def test_a_progress_bar_and_a_rare_print_leave_all_turns_to_the_kernel(drafted):
    program = drafted("""
        import io, tqdm
        def inputs(seed): return (3000 + seed,)
        def model(steps):
            v = 0.0
            with tqdm.trange(steps, file=io.StringIO()) as bar:
                for t in bar:
                    v += 0.001 * (1 - v)
                    if t % 1000 == 0: print(t, v)
            return v, bar.n
    """)
    program.assert_all_compiled(range(2))
