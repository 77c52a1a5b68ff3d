"""SciPy in kernels, held to SciPy's own bits."""

import numpy as np
import pytest

scipy = pytest.importorskip("scipy")

DISTRIBUTIONS = """
    from scipy import special, stats
    from scipy.stats import norm
    def inputs(seed): return (np.random.default_rng(seed).uniform(0.05, 0.95, 5),)
    def model(a):
        found = []
        for t in range(5):
            x = a[t]
            found += [special.erf(x), special.expit(t), special.gammaln(float(x)), special.jv(t, x)]
            found += [special.expit(3 * a - t), special.jv(t, a[::2]), special.xlogy(a, a[:, None])]
            found += [norm.cdf(x, 0.5, 2.0), norm.pdf(a, scale=x), norm.sf(t), norm.ppf(x, loc=t)]
            found += [norm.logpdf(x, 1, 3), norm.logcdf(x), norm.rvs(), norm.rvs(x, 2, size=3)]
            found += [stats.expon.pdf(x - 0.5, scale=2), stats.expon.cdf(a - 0.5)]
            found += [stats.expon.rvs()]
            found += [stats.uniform.pdf(x, 0.5), stats.uniform.cdf(a, 0.2, 0.5)]
            found += [stats.uniform.rvs()]
            found += [stats.gamma.pdf(x, 2.5), stats.gamma.cdf(x, a=2, scale=3), stats.gamma.rvs(x)]
            found += [stats.beta.logpdf(x, 2, 3), stats.beta.cdf(a, 2, 3), stats.beta.rvs(2, x)]
            found += [stats.poisson.pmf(t, x), stats.poisson.cdf(t, 2)]
            found += [stats.poisson.rvs(x, size=2)]
            found += [stats.bernoulli.rvs(x), stats.binom.rvs(9, x), stats.lognorm.rvs(x)]
            found += [stats.logistic.cdf(x), stats.poisson.logpmf(t, a)]
        return found
"""


def test_special_functions_and_distributions_need_no_python(drafted):
    program = drafted(DISTRIBUTIONS, allowance=60)
    program.assert_all_compiled(range(6))
    assert not program.draft.steps, program.text


IVP = """
    from scipy.integrate import solve_ivp
    def slope(t, y, mu): return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0] + math.sin(t)]
    def crosses(t, y, mu): return y[0]
    def stops(t, y, mu): return y[1] - 1.5
    stops.terminal, stops.direction = 2, 1
    def inputs(seed): return 1 + seed / 2, [2.0, 0.0], 12 - 24 * (seed == 3)
    def model(mu, first, end):
        found = []
        for trial in range(2):
            out = solve_ivp({})
            found += [out.t, out.y, out.t_events, out.y_events, out.nfev, out.status, out.message]
            found.append(out.sol(0.3 * out.t) if out.sol else None)
        return found
"""
CALLS = [
    "slope, (0, end), first, args=(mu / 20,)",
    "lambda t, y: -y / end, [0, end], [1], 'RK23', np.linspace(0, end, 99), max_step=0.5",
    "slope, (0, abs(end)), first, 'DOP853', np.arange(12.0), True, [crosses, stops], args=[mu]",
    "slope, (0, abs(end)), first, dense_output=True, events=stops, args=(mu,), atol=[1e-9, 1e-8]",
]


@pytest.mark.parametrize("call", CALLS, ids=["plain", "t_eval", "events", "dense"])
def test_solve_ivp_takes_the_steps_that_scipy_takes(drafted, call):
    program = drafted(IVP.format(call))
    assert "solvers.solution(" in program.text and "quietly" not in program.text
    program.assert_all_compiled(range(4), interpreted_on=[1])


CALLBACKS = """
    from scipy import integrate, optimize, stats
    class Cell:
        def __init__(self, tau): self.tau, self.calls = tau, 0
        def slope(self, y, t, drive):
            self.calls += 1
            v, w = y
            return (drive - v - w) / self.tau, np.where(v > 0.5, v, 0.0) - w
    def loss(p, data): return sum((x - p[0]) ** 2 + (x * p[1] - 1) ** 2 for x in data)
    def inputs(seed): return Cell(2.0 + seed), [0.5, 1.5, seed + 0.25]
    prior = stats.norm(1, 2)
    def model(cell, data):
        found = []
        for t in range(2):
            found.append(integrate.odeint(cell.slope, [0, 0], np.arange(5.0), args=(t + 1.0,)))
            found.append(integrate.quad(lambda x: math.exp(-x * t) * prior.pdf(x), 0, 2))
            found.append(optimize.minimize(loss, [0.0, 0.0], args=(data,)).x)
            found.append(optimize.differential_evolution(loss, [(0, 2)] * 2, (data,), maxiter=2).x)
            found.append(integrate.solve_ivp(lambda _, y: -y, (0, 1), [1.0], method="LSODA").y)
        return found
"""


def test_other_solvers_call_the_users_function_in_the_kernel(drafted):
    program = drafted(CALLBACKS)
    assert program.text.count("solvers.quietly(") == 5
    program.assert_all_compiled(range(3), interpreted_on=[1])


def test_a_guard_that_fails_under_a_solver_undoes_its_calls(drafted):
    program = drafted("""
        from scipy.integrate import quad
        def density(x, counts, limit):
            counts[0] += 1
            return math.sqrt(limit - x) + random.random() * 1e-15
        def inputs(seed): return np.zeros(1), 3.0 - seed
        def model(counts, limit):
            found = []
            for t in range(3): found.append(quad(density, 0, t + 0.5, args=(counts, limit)))
            return found
    """)
    program.assert_same(program.compiled(), range(3))
    assert "raises" in program.told[0]


@pytest.mark.parametrize("name", ["dopri5", "vode", "lsoda"])
def test_an_ode_steps_in_the_kernel_and_is_rolled_back(drafted, name):
    program = drafted(f"""
        from scipy.integrate import ode
        def slope(t, y, drive): return [y[1], drive - math.sin(y[0])]
        def inputs(seed): return (seed,)
        def model(seed):
            solver, found = ode(slope).set_integrator({name!r}).set_initial_value([1.0, 0.0]), []
            while solver.successful() and solver.t < 6:
                solver.set_f_params(0.1 * solver.t)
                found.append(solver.integrate(solver.t + 0.5).copy())
                if solver.t == 3 and seed: found.append(vars(np)["pi"])
            return found
    """)
    is_restorable = name == "dopri5" or np.lib.NumpyVersion(scipy.__version__) >= "1.17.0"
    assert ("solvers.integrate(" in program.text) == is_restorable
    program.assert_same(program.compiled(), range(2))
    assert not program.told
