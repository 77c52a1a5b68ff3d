"""A grammar of the loops of generated programs. Its names are those of `surroundings.py`."""

# In a template, a capital in braces is filled with an expression of that sort.
SORTS = {
    "I": (  # integers
        [
            "i",
            "j",
            "t",
            "1",
            "2",
            "7",
            "-3",
            "cell.n",
            "COUNT",
            "d['n']",
            "len(xs)",
            "k[1]",
            "u[2]",
        ],
        """{I} + {I}; {I} - {I}; {I} * {I}; {I} // 3; {I} % 5; {I} // {I}; {I} % {I}; -{I}
        abs({I}); {I} ** 2; 2 ** ({I} % 70); ({I} % 9) ** ({I} % 4 - 1); {I} & {I}; {I} | 4
        {I} ^ {I}; ~{I}; {I} << ({I} % 66); {I} >> 1; min({I}, {I}); max({I}, 0); int({F})
        round({F}); math.floor({F}); math.ceil({N}); ns[{X}]; k[{X}]; int({B}); {B} + {B}
        {I} if {B} else {I}; np.argmax({A}); {A}.argmin(); sum(ns); {K}.sum(); {K}.max()
        {M}.sum(); random.randrange(5); counted({I}); random.randint(1, 6); np.random.randint(4)
        rng.integers(1, 9); rng.poisson(3.0); np.random.binomial(200, 0.4); rng.binomial(9, 0.5)
        np.random.poisson(12); tally[{X}]; len({A}[{M}]); w.shape[1]; a.size
        sum(n * n for n in range({X})); len(word); divmod({I}, 3)[1]; np.random.choice(4)
        rng.choice(k); random.choice(ns); int(np.clip({I}, 0, 3)); len(d)
        np.random.choice(4, p=np.full(4, 0.25)); len([v for v in xs if v > 0.5]); np.int32({I})
        ns.count({I}); len(marked); bisect.bisect(ns, {N}); len(recent); running(xs, {N})[1]
        max(range(4), key=lambda n: a[n]); next((n for n in ns if n > {I}), -1); sum(marked)
        next(numbers); Step({I})[0]; Spike({F}, {I}).cell; len(named.keys())
        sum(1 for _ in neighbours({A}))
        ns.index({I} % 4); max(ns); np.sum(ns); np.argmax(xs); rng.choice(ns); len({L})""",
    ),
    "X": (["0", "1", "-1", "t % 4", "j % 3"], "{I} % 4; {I} % 4; {I} % 4; {I} % 5 - 1"),
    "F": (  # floats
        ["x", "y", "s", "0.5", "2.0", "-1.5", "cell.v", "GAIN", "d['rate']", "a[0]", "math.pi"],
        """{F} + {N}; {N} - {F}; {F} * {N}; {N} / {N}; {F} / 3; {F} // {N}; {F} % {N}; -{F}
        abs({F}); {F} ** 2; abs({F}) ** 0.5; {F} ** {N}; math.exp({N}); math.sqrt(abs({N}))
        math.log({F}); math.tanh({N}); math.sin({N}); np.exp({N}); np.tanh({N}); np.sqrt({F})
        np.log(abs({F})); np.cos({F}); np.abs({F}); np.sign({F}); np.floor({F})
        np.maximum({F}, 0); np.clip({F}, 0, 1); round({F}, 2); round(t * 0.005, 2); float({N})
        min({F}, {F}); xs[{X}]; {A}[{X}]; w[{X}, {X}]; w[{X}][{X}]; {A}.sum(); np.mean({A})
        {A}.max(); np.min({W}); {W}.sum(); {W}.mean(); {A} @ {A}; np.dot({A}, {A})
        np.linalg.norm({A}); np.vdot({W}, {W}); np.std({A}); np.prod({A}); sum(xs)
        sum(v * {F} for v in xs); sum([xs[n] * ns[n] for n in range(len(xs))]); sum(a); max(xs)
        squash({N}); squash({F}, slope=3); act({F}); cell.leak(); cells[t % 3].leak(0.1)
        cell.excess; cell.other.v; pair({F}, {F})[0]; bump(a, {I}); counted({F}); d.get(t, 0.5)
        d[1]; d[0, 1]; random.random(); random.gauss(0, 1); random.uniform(-1, 2)
        random.expovariate(2.0); np.random.rand(); np.random.randn(); np.random.normal({F}, 2)
        np.random.exponential(2); rng.random(); rng.normal(0, 2); rng.uniform(-1, 1)
        rng.gamma(2.0); rng.lognormal(); {F} if {B} else {F}; (late := {F}); float({G}[1])
        halved({F}, {X}); scaled({F}, **named); scaled(*pair({F}, {F})); twice(squash, {F}, {I})
        twice(lambda v: v * {F}, {F}); twice(functools.partial(scaled, rate={F}), {N})
        twice(cell.leak, 0.1); running({L}, {N})[0]; Adapting({F}, 1, n={I}).leak(); recent[-1]
        (Adapting({F}) + {N}).v; Step(t, reward={F}).reward; max(named.values()); np.mean(recent)
        min(xs, key=abs); max((v for v in {L} if v > {F}), default=0.0); sum(map(squash, {L}), {N})
        named.setdefault(word, {F}); named.pop(word, 0.5); getattr(cell, 'fresh', {F})
        sorted({L})[0]
        special.erf({N}); special.expit({F}); stats.norm.cdf({F}, 0.5, {N}); stats.norm.rvs({F})
        stats.gamma.pdf({F}, 2); np.power({F}, {N}); np.arctan2({F}, {N}); np.where({B}, {F}, 0) + 1
        np.sum(either); np.round({F}, 2); random.choices(xs, ns)[0]; np.random.beta({F}, 2)
        integrate.quad(lambda v: v * {F}, 0, 1)[0]; {A}.tolist()[1]; random.sample({L}, 2)[1]
        math.hypot({F}, 1); np.mean({L}); {W}.var(); np.std({A}, ddof=1); min({L}); max({A})
        {V}.sum(); {L}[{X}]; np.dot({L}, {L}); {R}.sum()""",
    ),
    "N": (
        ["m", "f"],
        "{F}; {F}; {I}; {N} + {N}; {N} * {I}; min({N}, 1); max({F}, 0); {N} or {N}; -m",
    ),
    "B": (
        ["t % 2", "t > 3", "x > y", "word == 'up'", "t % 3 == 0"],
        """{N} < {N}; {N} >= {N}; {N} == {N}; {I} != {F}; 0 < {N} <= {N}; not {B}; {B} and {B}
        {B} or {B}; {I} in ns; t in d; word in ("up", "left"); cell.other is cell; y is None
        {M}.any(); np.all({M}); math.isnan({F}); any(v > {F} for v in xs); all(n for n in ns)
        {I} in marked; {F} in recent; {N} in {A}; isinstance(cells[t % 3], Burster); {L} < {L}
        hasattr(cell, 'fresh'); ({I}, word) < ({N}, 'up'); Spike({F}) < spikes[0]; {I} in range(3)
        Adapting({F}) < cell; np.isclose({F}, {F}); any(v > c for v in xs for c in ns)
        bool(xs); isinstance(m, int); (i, j) == (t, 2); {M}[1]; np.isfinite({F})""",
    ),
    "A": (  # vectors
        ["a", "b", "cell.w", "w[1]", "w[:, 2]", "a[::-1]"],
        """{A} + {A}; {A} * {N}; {N} - {A}; {A} / {A}; {A} / {N}; -{A}; abs({A}); {A} ** 2
        {A} ** 3; abs({A}) ** 0.5; np.exp({A}); np.tanh({A}); np.sqrt({A}); np.log(abs({A}))
        np.sin({K}); np.maximum({A}, 0); np.minimum({A}, {A}); np.clip({A}, 0, 1)
        np.where({M}, {A}, {N}); {W} @ {A}; {A} @ {W}; np.dot({W}, {A}); {W}.sum(axis=0)
        {W}.mean(axis=1); {W}.max(1); {A} * {M}; {A} + {K}; {A} * {G}; {K} / 3; np.zeros(4)
        np.ones(4) * {F}; np.full(4, {F}); np.zeros_like({A}); {A}.copy()
        np.array([{F}, {N}, 1, {F}]); {A}[k % 4]; np.cumsum({A}); np.roll({A}, 1); np.sort({A})
        squash({A}); np.random.rand(4); rng.normal({A}, 1.0); np.random.normal(0, 1, 4)
        {K}.astype(float); {W}.ravel()[2:6]; np.linalg.norm({W}, axis=1); np.sign({A})
        np.round({A}); np.array([v * 2 for v in a]); {A} % 0.75; np.asarray({A})
        np.concatenate(({A}[2:], {A}[:2])); {W}[{X}]; {W}[..., {X}]; w.reshape(-1)[::4]
        {W}.std(axis=0); np.roll({A}, {I}); np.linspace({F}, {N}, 4); np.array({L}); {A} * {L}
        {W}[{X}, k % 4]; {R}.sum(axis=0)[:4]; rng.choice({A}, 4); np.append({A}[1:], {N})""",
    ),
    "L": (  # lists
        ["xs", "ns", "[x, 1, m, 0.5]"],
        "{L}[{X}:]; {L}[:{I}]; {L} + {L}; [{N}] * ({I} % 6); [v * {N} for v in {L}]; "
        "sorted({L}); sorted({L}, key=lambda v: -v * {I}, reverse=True); {L}[::-1]; [*{L}, {N}]; "
        "list(filter(lambda v: v > {F}, {L})); list(recent); copy.deepcopy({L}); list({A}); "
        "list(Adapting({F}).above({L})); list(named.values()); [n for n in marked]",
    ),
    "V": (  # vectors of any length
        ["a[a > 0.5]", "a[ns]"],
        """np.diff({V}); np.tile({A}, {X}); np.repeat({K}, {X}); np.cumsum({V}); {A}[{M}]
        np.concatenate(({V}, {K}, {G})); np.hstack(({V}, {N}, {L})); np.append({W}, {L})
        np.concatenate([a for _ in ns]); {A}[np.where({M})]; np.asarray({L}, float); {A}[ns[:{X}]]
        np.random.choice({A}, {X}, replace=False); rng.choice(2, {X}, p=[0.25, 0.75])
        rng.random({X}); {W}[{M}, {X}]""",
    ),
    "R": (  # matrices of any shape
        ["w[ns]", "w[:, k % 4]"],
        """{W}[{K}]; {W}[{M}]; {W}[:, {M}]; {W}[1:, ns]; np.vstack(({W}, {A})); np.array([{A}, {A}])
        np.concatenate(({W}, {W}), axis=1); np.column_stack(({A}, {W})); np.stack([{A}, {A}])
        np.hstack(({W}, {W}[:, :1])); np.array([{L}, {L}]); {R} * {N}""",
    ),
    "G": (
        ["g"],
        "{G} * {N}; {G} + {G}; {G} / 3; np.exp({G}); {A}.astype(np.float32); {G} - f; {G} * u",
    ),
    "K": (
        ["k", "np.arange(4)"],
        """{K} + {I}; {K} * {K}; {K} % 3; {K} // 2; {K} - u; -{K}; {K} ** 2; {M}.astype(int)
        u + u; {A}.astype(int); np.argsort({A}); np.argsort(k % 2); np.random.permutation(4)
        u * 2; np.maximum({K}, 1); rng.poisson(2.0, 4); np.clip({K}, 0, 2)
        {W}.argmax(0); np.argmin({W}, axis=1); np.cumsum({K}); np.array(ns); rng.choice(4, 4)""",
    ),
    "M": (
        ["a > 0.5", "k == 1"],
        """{A} < {N}; {A} >= {A}; {M} & {M}; {M} | {M}; ~{M}; np.isnan({A}); {K} != 2
        ({W} > 1).any(0)""",
    ),
    "W": (
        ["w", "w.T"],
        """{W} * {N}; {W} + {W}; {W} - {A}; {A}[:, None] * {W}; np.outer({A}, {A}); {W} @ {W}
        np.tanh({W}); np.where({W} > 0, {W}, 0); {W}.copy(); {W}[::-1]; rng.random((4, 4))
        {W} / {W}.sum(axis=1, keepdims=True); np.dot({W}, {W}); np.eye(4)
        np.roll({W}, {I}, axis=0); np.roll({W}, 1, 1); {W}[:, k % 4]""",
    ),
}
STATEMENTS = """i = {I}; i += {I}; j = {I} % 7; x = {F}; x += {F}; y = squash({F}); y *= 0.5
    m = {N}; m += {N}; s = s * 0.5 + {F}; f = f * {N}; f = g[{X}] + 1; x, y = y, {F}
    x, y = pair({F}, {F}); x = y = {F}; a = {A}; a += {A}; a *= {N}; a -= b; b = squash({A})
    a[{X}] = {N}; a[{X}] += {F}; b[{X}] -= x; a[1:] += a[:-1]; a[:] = {A}; a[:2] = {N}
    a[{M}] = {N}; a[{M}] += 1; a[k % 4] = 0; a, b = b, a; a[k % 4] += {A}; w += {W}
    w = squash({W}); w[{X}] = {A}; w[:, {X}] *= {N}; w[{X}, {X}] = {F}; w[w > 1] = 0; w /= 2
    g = {G}; g += {A}; g[{X}] = {N}; k = {K}; k[{X}] = {N}; k += 1; u[{X}] += 40; u += 30
    np.minimum(a, 0.9, out=a); np.fill_diagonal(w, {F}); a.fill({N}); a.sort(); rng.shuffle(a)
    xs[{X}] = {N}; xs[{X}] += {F}; xs.append({F}); xs = [v * 0.5 for v in xs]; xs.sort()
    xs.reverse(); xs += [{F}]; xs.append(xs.pop(0)); xs = xs[1:] + [{F}]; ns[{X}] = {I}
    random.shuffle(ns); trace.append({N}); trace.append({A}); trace.append((t, {F}))
    trace.append([{B}, word]); trace.append(xs); trace.append({{'t': t, 'v': {F}}})
    trace.append(f'{{x:.2f}} {{t}}'); trace.extend(ns); trace.append({W})
    trace.append(sorted(zip(ns, xs))); heapq.heappush(queue, {F})
    x = heapq.heappushpop(queue, {F}); d['rate'] = {F}; d[{I}] = {F}; d[t, j] = {N}; d['n'] += 1
    tally[{X}] += 1; tally[word] += {I}; cell.v = {N}; cell.v += {F}; cell.n += 1; cell.w = {A}
    cell.w *= 0.5; cell.log.append({F}); cell.other.v = {F}; cell.fresh = {N}
    cell.other = cells[t % 2]; cell.leak({F}); GAIN = {F}; print(t, {N}); print({A}, xs)
    late = {N}; x = late; {F}; assert {N} != 2; word = 'down' if {B} else 'up'
    trace.append({L}); trace.append({V}); trace.append({R}); a[{K} % 4] = {A}; w[{M}] = {N}
    w[:, k % 4] = {W}; w[{M}] *= {N}; w[{X}, ns] = {A}; a[ns[:{X}]] = {N}; a[:] = {L}
    np.add.at(a, {K} % 4, {N}); np.add.at(b, ns, {A}); np.copyto(b, {A}); u[k % 4] = {K}
    w[{X}] = w[:, {X}]; w[:, {X}] = w[{X}, ::-1]; a[:2] = a[::2]; a[np.arange(4) > 0] = a[:3]
    heapq.heappush(events, ({N}, {I}, word)); trace.append(heapq.heappop(events)); marked.add({I})
    heapq.heappush(spikes, Spike({F}, {X})); spikes[0].path.append({N}); marked.discard({I})
    recent.append({N}); recent.appendleft(recent.pop()); bisect.insort(queue, {F}); del xs[{X}]
    xs.insert({I}, {F}); xs.remove(xs[{X}]); x, *xs = {L}; xs.sort(key=squash); del named[word]
    named.update(n={I}); named = {{**named, 'rate': {F}}}; named[word] = {F}; either = {A}
    either = either * 0.5 + {A}; either += {N}; either = {N}; cell.other = Adapting({F})
    trace.append(Step({I}, {A})); trace.append(dict(zip(ns, xs))); trace.append(copy.deepcopy(d))
    trace.append(np.argwhere({W} > 0)); trace.append(np.random.choice(['up', 'down']))
    np.random.shuffle(ns); w[pair({X}, {X})] += 1; xs.extend(v for v in ns[:2])
    trace.append(either)
    trace.append(integrate.odeint(decay, a, [0, 0.5], ({F},), tfirst=True))"""
COMPOUND = [
    "if {B}:\n{body}",
    "if {B}:\n{body}\nelse:\n{body}",
    "if {B}:\n{body}\nelif {B}:\n{body}",
    "if t == i + 9:\n{body}",
    "if t == j + 9:\n    trace.append(Cell(0).n + len(vars(cell)))\n{body}",
    "if t == i + 10:\n    del trace[:1]",
    "if t > 8 and {B}:\n    break",
    "if {B}:\n    continue",
    "if t > 9 and {B}:\n    return x, {N}",
    "for n in range({X}):\n{body}",
    "for n in range(3, -1, -2):\n    a[n] += {F}\n{body}",
    "for n in range(4):\n    b[1] += w[1, n] * a[n]",
    "for n in range(len(ns)):\n    x += xs[n] * ns[n]",
    "for v in a:\n    x += v\n{body}",
    "for n, (v, c) in enumerate(zip(a, ns, strict=True)):\n    y = v * c + n",
    "for c in cells:\n    y = c.leak()\n    c.v += {F}",
    "for v in reversed(ns):\n    if v == 2:\n        break\nelse:\n{body}",
    "for key, v in d.items():\n    x += v",
    "for n, v in neighbours(a):\n    b[n] = v * {F}",
    "n = 0\nwhile n < 3 and {B}:\n    n += 1\n    x += {F}",
    "try:\n{body}\nexcept (ArithmeticError, LookupError, ValueError):\n{body}",
    "try:\n    x = {F}\nfinally:\n    j += 1",
    "match [None, Step(t), (x, i), xs, Spike(x, t % 2), named, word][t % 7]:\n"
    "    case Spike(v, cell=0) | Step(_, v) if {B}:\n        x = v\n"
    "    case [v, int()]:\n        y = v\n    case [_, *rest]:\n        trace.append(rest)\n"
    "    case {{'rate': v}}:\n        x = v\n    case 'up' | None:\n        i = {I}",
    "try:\n    x = {F} + d[{I}] + xs[{I}] / {I}\nexcept (KeyError, ArithmeticError):\n{body}",
    "try:\n    y = a[{I}] + {F}\n{body}\nexcept IndexError:\n{body}\nfinally:\n    j += 1",
    "with np.errstate(all='ignore'):\n    s = s / {N}\n{body}",
    "with Adapting({F}) as other:\n    cell.other = other\n{body}",
    "for v in Adapting({F}).above({L}[:5]):\n{body}\nelse:\n    trace.append(None)",
    "for n, v in enumerate(v * c for v in xs[:3] for c in ns[:2] if c):\n    y = v + n\n{body}",
    "for n in marked:\n    i += n\n{body}",
    "for key in named:\n    x += named[key]\n{body}",
    "match t % 3:\n    case 0:\n        x = {F}\n    case 1 | 5:\n        i = {I}",
]
LOOPS = [
    *["for t in range(steps):"] * 4,
    "for t in range(2, 2 * steps, 2):",
    "for t, _ in enumerate([0] * steps):",
    "for t, _ in zip(range(steps), np.ones((30, 2))):",
    "for t in iter(range(steps)):",
    "for t in reversed(range(steps)):",
    "for t, _ in neighbours([0] * steps):",
    "t = -1\n    while t < steps - 1:\n        t += 1",
]
