"""The code beside the drafts gives NumPy's very bits and draws."""

import random

import numpy as np
import pytest

numba = pytest.importorskip("numba")

from synapshot.drafting.support import arrays, draws, exact, handover  # noqa: E402

SCOPE = {"np": np, "arrays": arrays, "draws": draws, "exact": exact}


def compiled(parameters, expressions):
    """One kernel for them all, since each takes a while to compile."""
    return numba.njit(eval(f"lambda {parameters}: ({', '.join(expressions)},)", SCOPE))


def assert_same(ours, theirs, names):
    for name, one, other in zip(names, ours, theirs, strict=True):
        np.testing.assert_array_equal(one, other, name, strict=True)


EXACT = {
    "exact.tanh(m)": "np.tanh(m)",
    "exact.exp(v[::3])": "np.exp(v[::3])",
    "exact.log1p(v[0] ** 2)": "np.log1p(v[0] ** 2)",
    "exact.sin(s)": "np.sin(s)",
    "exact.power(v, 3)": "v ** 3",
    "exact.power(v[1], 3)": "v[1] ** 3",
    "exact.dot(m, v)": "m @ v",
    "exact.dot(m.T, m[:, 1])": "m.T @ m[:, 1]",
    "exact.dot(m > 0, m.T)": "np.dot(m > 0, m.T)",
    "exact.dot(v, v)": "v @ v",
    "arrays.total(m)": "m.sum()",
    "np.full(1, arrays.mean(s))": "np.full(1, s.mean())",
    "arrays.std(v, 1)": "v.std(ddof=1)",
    "arrays.norm(m)": "np.linalg.norm(m)",
    "arrays.total_along(m, 0, False)": "m.sum(0)",
    "arrays.var_along(m, -1, True)": "m.var(-1)",
    "arrays.argmax_along(m, 0)": "m.argmax(0)",
    "arrays.any_along(m > 2, 1)": "(m > 2).any(1)",
    "arrays.cumsum_along(m, 1)": "m.cumsum(1)",
    "arrays.roll_along(m, -2, 0)": "np.roll(m, -2, 0)",
    "arrays.masked(m, m > 1)": "m[m > 1]",
    "arrays.stack([v, v])": "np.array([v, v])",
    "arrays.meshgrid(v[:2], v[:3])[1]": "np.meshgrid(v[:2], v[:3])[1]",
    "arrays.unravel_index(301, m.shape)": "np.unravel_index(301, m.shape)",
}


def test_arithmetic_has_numpys_bits():
    kernel, rng = compiled("m, v, s", EXACT), np.random.default_rng(0)
    for size in (300, 1000, 9000):
        m, v = rng.normal(size=(40, size)), rng.normal(size=size)
        given = {"m": m, "v": v, "s": v.astype(np.float32)}
        theirs = [eval(text, SCOPE | given) for text in EXACT.values()]
        assert_same(kernel(*given.values()), theirs, EXACT)


def test_a_store_reads_its_operand_first_and_checks_its_shape():
    kernel, v = compiled("a, b", ["arrays.assign(a, b)"]), np.arange(5.0)
    kernel(v[1:], v[:-1])
    assert v.tolist() == [0, 0, 1, 2, 3]
    with pytest.raises(ValueError, match="does not fit"):
        kernel(v, v[:2])


DRAWS = {
    "draws.uniform(g, -1, 2.0, 5)": "g.uniform(-1, 2.0, 5)",
    "draws.normal(g, 0.0, 1.0, None)": "g.standard_normal()",
    "draws.normal(g, p, 2, (3, 4))": "g.normal(p, 2, (3, 4))",
    "draws.lognormal(g, 0, 0.5, 3)": "g.lognormal(0, 0.5, 3)",
    "draws.exponential(g, p, 0, None)": "g.exponential(p)",
    "draws.gamma(g, p * 5, 2.0, (50, 4))": "g.gamma(p * 5, 2.0, (50, 4))",
    "draws.poisson(g, p * 50, 0, (50, 4))": "g.poisson(p * 50, (50, 4))",
    "draws.binomial(g, 1, p, (50, 4))": "g.binomial(1, p, (50, 4))",
    "draws.binomial(g, 200, 1 - p, (500, 4))": "g.binomial(200, 1 - p, (500, 4))",
    "draws.integers(g, -3, 9, 7)": "(getattr(g, 'integers', 0) or g.randint)(-3, 9, 7)",
    "draws.integers(g, 0, 1, None)": "g.choice(1)",
    "draws.weighted(g, 4, p, 9)": "g.choice(4, 9, p=p)",
    "draws.distinct(g, 30, 7)": "g.choice(30, 7, replace=False)",
    "draws.distinct(g, 20000, 900)": "g.choice(20000, 900, replace=False)",
    "draws.shuffled(g, np.eye(5))": "g.permutation(np.eye(5))",
}


@pytest.mark.parametrize(
    ("make", "way"), [(np.random.RandomState, "NormalStream"), (np.random.default_rng, "Generator")]
)
def test_draws_are_numpys(make, way):
    gives = dict.fromkeys(DRAWS, "object")
    kernel = handover.kernel({"g": way, "p": "float64[:]"}, gives)(compiled("g, p", DRAWS))
    ours, theirs, p = make(1), make(1), np.array([0, 0.1, 0.2, 0.7])
    for _ in range(5):
        expected = [eval(text, {"np": np, "g": theirs, "p": p}) for text in DRAWS.values()]
        assert_same(kernel(ours, p), expected, DRAWS)
        assert ours.normal() == theirs.normal()


def test_draws_are_pythons():
    cases = {
        "draws.uniform(g, 0.0, 1.0, None)": "g.random()",
        "draws.randrange(g, 2, 10)": "g.randrange(2, 10)",
        "draws.pick(g, (3, 4, 5))": "g.choice((3, 4, 5))",
        "draws.gauss(g, 1.0, 2.0)": "g.gauss(1.0, 2.0)",
        "draws.normalvariate(g, 1.0, 2.0)": "g.normalvariate(1.0, 2.0)",
        "draws.expovariate(g, 3.0)": "g.expovariate(3.0)",
    }
    gives = dict.fromkeys(cases, "object")
    kernel = handover.kernel({"g": "PythonStream"}, gives)(compiled("g", cases))
    ours, theirs = random.Random(1), random.Random(1)
    for _ in range(200):
        assert kernel(ours) == [eval(text, {"g": theirs}) for text in cases.values()]
        assert ours.getstate() == theirs.getstate()
