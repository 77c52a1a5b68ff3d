"""Library functions in kernels, held to NumPy's and Python's own in each size and layout."""

import pytest

from synapshot.drafting.runtime import notices

INPUTS = """
    def inputs(seed):
        r = np.random.default_rng(seed)
        n, m = [(6, 4), (3, 3), (150, 2), (2, 40), (9, 1)][seed % 5]
        w = r.normal(size=(2 * n, 2 * m))
        w = [w[:n, :m].copy(), w[::2, ::-2], np.asfortranarray(w[:n, :m])][seed // 5]
        rows, columns = r.integers(-n, n, 3 * (seed % 4 != 3)), r.integers(0, m, 2 + seed % 2)
        xs, ns = [*r.random(n + 1).tolist(), 2], r.integers(0, n, 4).tolist()
        return w, w[:, 0], r.normal(size=n), rows, columns, xs, ns, r, np.random.RandomState(seed)
    def model(w, a, b, rows, columns, xs, ns, new, old):
        found = []
        for t in range(3):
{body}
        return found
"""
EXPRESSIONS = {
    "statistics": """a.var(); np.std(w); w.std(0); np.var(w, axis=-1); np.std(b, ddof=1)
        np.cumsum(a); rows.cumsum(); w.argmax(0); np.argmin(w, axis=1); (w > 1).any(axis=0)
        np.all(w, axis=1); np.std(xs)""",
    "rearranging": """np.roll(a, t - 1); np.roll(w, 7, axis=0); np.roll(w, -t, 1); np.diff(a)
        np.tile(b, t); np.repeat(rows, t); np.linspace(t, a[0], 7); np.eye(t)""",
    "joining": """np.concatenate((a, rows)); np.concatenate([w, w], axis=1); np.vstack((w, w[0]))
        np.hstack((a, 1, xs)); np.hstack([w, w[:, :1]]); np.column_stack((a, w, b))
        np.stack([a, b]); np.append(a, t); np.append(w, b); np.concatenate([a for _ in ns])""",
    "arrays of lists": """np.array(xs); np.array(ns, float); np.array([a, b]); np.mean(xs)
        np.array([[t, 1], [2, t]]); np.sum(ns); np.argmax(xs); np.exp(xs); b * xs[2:]
        np.array([x > 0.5 for x in xs]); np.dot(xs, xs); np.asarray((t, 0.5)); np.any(ns)""",
    "picking": """w[rows]; w[:, columns]; w[a > 0]; w[:, w[0] > 0]; w[rows, 0]; w[1, columns]
        w[1:, columns].sum(axis=1); a[ns[:t]]; a[np.where(b > 0)]; w[ns]; w[np.nonzero(a > 1)]""",
    "lists": """xs[t:]; xs[-t:-1]; ns[:9]; xs + ns; [t] * (t - 1); ns.index(ns[t]); max(xs)
        min(ns); max(a); min(x * t for x in xs)""",
    "choices": """new.choice(a, 3); old.choice(ns); old.choice(5, (2, 2)); new.choice([0.5, t])
        new.choice([-1, 1], 3, p=[0.3, 0.7]); np.random.choice(2, 4, p=(0.5, 0.5))
        old.choice(b, 2, replace=False); new.random(t); np.random.randn(t)""",
}
STATEMENTS = """a[rows] = b[rows] * 2; b[b > 0] += 1; w[rows] = t; w[:, columns] *= 2
    b[ns[:t]] = 0; w[a > 0] -= 1; w[0, columns] = b[:1]; w[0, :1] = w[:1, 0]
    np.add.at(b, rows, 0.5); np.add.at(a, ns, xs[:4]); np.fill_diagonal(w, t); np.copyto(b, a)
    b[:] = xs[2:]"""


def split(text):
    return [part.strip() for line in text.splitlines() for part in line.split("; ")]


@pytest.mark.parametrize("name", [*EXPRESSIONS, "statements"])
def test_the_kernel_does_it_all_and_gives_the_same(drafted, name):
    if name in EXPRESSIONS:
        lines = [f"found.append({one})" for one in split(EXPRESSIONS[name])]
    else:
        lines = [f"{one}; found.append(w.sum() + b.sum())" for one in split(STATEMENTS)]
    program = drafted(INPUTS.format(body="\n".join(" " * 12 + line for line in lines)))
    assert not [line for line in program.text.splitlines() if "rt.python(" in line], program.text
    for port in (program.interpreted(), program.compiled()):
        before = notices.turns[notices.PYTHON]
        for seed in range(15):
            program.assert_same(port, [seed])
            assert notices.turns[notices.PYTHON] == before, (seed, program.told)
