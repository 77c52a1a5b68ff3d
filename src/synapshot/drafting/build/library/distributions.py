"""SciPy's special functions, and the common distributions of `scipy.stats`.

Each distribution has recipes for its standard form. They are held to the installed SciPy before
they are used.
"""

import functools
import inspect
import math
import sys
from typing import Any

import numpy as np

from synapshot.drafting.build import elementwise, python, unpacking
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import registry, ufuncs
from synapshot.drafting.build.library.parameters import Real, Reals
from synapshot.drafting.build.library.recipes import assume_scipy, recipe
from synapshot.drafting.build.library.registry import library, once_loaded, own_path
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import const, present, require, with_examples
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import NUMPY_FLOAT
from synapshot.drafting.runtime import naming, solvers

_SQRT_2_PI = math.sqrt(2 * math.pi)
_LOG_SQRT_2_PI = float(np.log(_SQRT_2_PI))
# For each: the names of its shapes.
_SHAPES = {
    **dict.fromkeys(("norm", "expon", "uniform", "logistic"), ()),
    "gamma": ("a",),
    "lognorm": ("s",),
    "beta": ("a", "b"),
    "poisson": ("mu",),
    "bernoulli": ("p",),
    "binom": ("n", "p"),
}
_DISCRETE = ("poisson", "bernoulli", "binom")
_FORMULAE: dict[tuple[str, str], Any] = {}


@once_loaded("scipy.special")
def _register_special() -> None:
    for name, function in vars(sys.modules["scipy.special"]).items():
        if isinstance(function, np.ufunc) and function.__name__ == name:
            library(f"scipy.special.{name}")(
                functools.partial(ufuncs.of_elements, f"scipy.special.{name}")
            )


def _special(name: str) -> Any:
    """For the recipes here. On a vector, it takes one element at a time, as SciPy does."""

    def function(*args: Any) -> Any:
        return getattr(sys.modules["scipy.special"], name)(*args)

    def build(b: Builder, *args: Expr) -> Expr:
        element = functools.partial(apply, "ufunc", option=f"scipy.special.{name}")
        return elementwise.over(b, args, [NUMPY_FLOAT] * len(args), element)

    function.__name__ = name
    library(own_path(function))(build)
    return function


ndtr, ndtri, log_ndtr, expit, expm1 = map(_special, ("ndtr", "ndtri", "log_ndtr", "expit", "expm1"))
gammaln, gammainc, betaln, betainc = map(_special, ("gammaln", "gammainc", "betaln", "betainc"))
xlogy, xlog1py, pdtr = map(_special, ("xlogy", "xlog1py", "pdtr"))


def _formula(function: Any) -> Any:
    """Named as `norm_cdf` is. It takes the point, the shapes, the location and the scale."""
    name, _, method = function.__name__.partition("_")
    _FORMULAE[name, method] = recipe()(function)
    return function


@recipe()
def _standard(x: Any, loc: Any, scale: Any) -> Any:
    z = (x - loc) / scale
    assert scale > 0 and np.all(np.isfinite(z))
    return z


@_formula
def norm_pdf(x: Reals, loc: Real, scale: Real) -> Any:
    z = _standard(x, loc, scale)
    return np.exp(-(z * z) / 2.0) / _SQRT_2_PI / scale


@_formula
def norm_logpdf(x: Reals, loc: Real, scale: Real) -> Any:
    z = _standard(x, loc, scale)
    return -(z * z) / 2.0 - _LOG_SQRT_2_PI - np.log(scale)


@_formula
def norm_cdf(x: Reals, loc: Real, scale: Real) -> Any:
    return ndtr(_standard(x, loc, scale))


@_formula
def norm_logcdf(x: Reals, loc: Real, scale: Real) -> Any:
    return log_ndtr(_standard(x, loc, scale))


@_formula
def norm_sf(x: Reals, loc: Real, scale: Real) -> Any:
    return ndtr(-_standard(x, loc, scale))


@_formula
def norm_ppf(q: Reals, loc: Real, scale: Real) -> Any:
    assert scale > 0 and np.all((q > 0) & (q < 1))
    return ndtri(q) * scale + loc


@_formula
def logistic_cdf(x: Reals, loc: Real, scale: Real) -> Any:
    return expit(_standard(x, loc, scale))


@_formula
def expon_pdf(x: Reals, loc: Real, scale: Real) -> Any:
    z = _standard(x, loc, scale)
    return np.exp(-np.abs(z)) / scale * (z >= 0)


@_formula
def expon_cdf(x: Reals, loc: Real, scale: Real) -> Any:
    return -expm1(-np.maximum(_standard(x, loc, scale), 0.0)) + 0.0


@_formula
def uniform_pdf(x: Reals, loc: Real, scale: Real) -> Any:
    z = _standard(x, loc, scale)
    return 1.0 * ((z >= 0) & (z <= 1)) / scale


@_formula
def uniform_cdf(x: Reals, loc: Real, scale: Real) -> Any:
    return np.minimum(np.maximum(_standard(x, loc, scale), 0.0), 1.0) + 0.0


@recipe()
def _log_gamma_density(x: Any, a: Any, loc: Any, scale: Any) -> Any:
    z = _standard(x, loc, scale)
    assert a > 0 and np.all(z >= 0)
    return xlogy(a - 1.0, z) - z - gammaln(a)


@_formula
def gamma_pdf(x: Reals, a: Real, loc: Real, scale: Real) -> Any:
    return np.exp(_log_gamma_density(x, a, loc, scale)) / scale


@_formula
def gamma_logpdf(x: Reals, a: Real, loc: Real, scale: Real) -> Any:
    return _log_gamma_density(x, a, loc, scale) - np.log(scale)


@_formula
def gamma_cdf(x: Reals, a: Real, loc: Real, scale: Real) -> Any:
    assert a > 0
    return gammainc(a, np.maximum(_standard(x, loc, scale), 0.0))


@_formula
def beta_logpdf(x: Reals, a: Real, b: Real, loc: Real, scale: Real) -> Any:
    z = _standard(x, loc, scale)
    assert a > 0 and b > 0 and np.all((z > 0) & (z < 1))
    return xlog1py(b - 1.0, -z) + xlogy(a - 1.0, z) - betaln(a, b) - np.log(scale)


@_formula
def beta_cdf(x: Reals, a: Real, b: Real, loc: Real, scale: Real) -> Any:
    assert a > 0 and b > 0
    return betainc(a, b, uniform_cdf(x, loc, scale))


@_formula
def poisson_logpmf(k: Reals, mu: Reals, loc: Real) -> Any:
    count = k - loc
    assert np.all(mu >= 0) and np.all((count >= 0) & (count == np.floor(count)) & (count < 1e15))
    return xlogy(count, mu) - gammaln(count + 1) - mu


@_formula
def poisson_pmf(k: Reals, mu: Reals, loc: Real) -> Any:
    return np.minimum(np.exp(poisson_logpmf(k, mu, loc)), 1.0)


@_formula
def poisson_cdf(k: Reals, mu: Reals, loc: Real) -> Any:
    assert np.all(mu >= 0) and np.all((k - loc >= 0) & (k - loc < 1e15))
    return pdtr(np.floor(k - loc), mu)


@_formula
def norm_rvs(loc: Real, scale: Real, size: Any) -> Any:
    assert scale > 0
    return np.float64(np.random.standard_normal(size)) * scale + loc


@_formula
def expon_rvs(loc: Real, scale: Real, size: Any) -> Any:
    assert scale > 0
    return np.float64(np.random.exponential(1.0, size)) * scale + loc


@_formula
def uniform_rvs(loc: Real, scale: Real, size: Any) -> Any:
    assert scale > 0
    return np.float64(np.random.random_sample(size)) * scale + loc


@_formula
def gamma_rvs(a: Real, loc: Real, scale: Real, size: Any) -> Any:
    assert scale > 0
    return np.float64(np.random.gamma(a, 1.0, size)) * scale + loc


@_formula
def beta_rvs(a: Real, b: Real, loc: Real, scale: Real, size: Any) -> Any:
    assert scale > 0
    return np.float64(np.random.beta(a, b, size)) * scale + loc


@_formula
def lognorm_rvs(s: Real, loc: Real, scale: Real, size: Any) -> Any:
    assert s > 0 and scale > 0
    return np.exp(s * np.random.standard_normal(size)) * scale + loc


@_formula
def poisson_rvs(mu: Real, loc: Real, size: Any) -> Any:
    assert loc == 0
    return np.random.poisson(mu, size)


@_formula
def bernoulli_rvs(p: Real, loc: Real, size: Any) -> Any:
    assert loc == 0
    return np.random.binomial(1, p, size)


@_formula
def binom_rvs(n: Any, p: Real, loc: Real, size: Any) -> Any:
    assert loc == 0
    return np.random.binomial(n, p, size)


def _parameters(name: str) -> dict[str, Any]:
    """With their defaults."""
    own = dict.fromkeys(_SHAPES[name], inspect.Parameter.empty) | {"loc": const(0)}
    return own if name in _DISCRETE else own | {"scale": const(1)}


def _signature(name: str, method: str) -> inspect.Signature:
    point = next(iter(inspect.signature(_FORMULAE[name, method]).parameters))
    own = _parameters(name)
    own = own | {"size": const(None)} if method == "rvs" else {point: inspect.Parameter.empty} | own
    usual = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Signature([inspect.Parameter(n, usual, default=d) for n, d in own.items()])


@functools.cache
def _is_as_scipy(name: str, method: str) -> bool:
    formula, theirs = _FORMULAE[name, method], naming.resolved(f"scipy.stats.{name}.{method}")
    shapes = [{"n": 7, "b": 1.7}.get(one, 0.7) for one in _SHAPES[name]]
    parameters = [*shapes, 0] if name in _DISCRETE else [*shapes, -0.25, 1.7]
    points = np.arange(40.0) if name in _DISCRETE else np.linspace(0.01, 0.99, 200)
    state = np.random.get_state()
    try:
        for given in (None, 50) if method == "rvs" else (points[3], points):
            arguments, found = [*parameters, given] if method == "rvs" else [given, *parameters], []
            for function in (formula, theirs):
                np.random.set_state(state)
                found.append(function(*arguments))
            if type(found[0]) is not type(found[1]) or not np.array_equal(*found):
                return False
    finally:
        np.random.set_state(state)
    return True


def _call(name: str, method: str, b: Builder, /, *args: Expr, **keywords: Expr) -> Expr:
    if (name, method) not in _FORMULAE or not _is_as_scipy(name, method):
        raise Unsupported("a distribution that has no recipe")
    try:
        given = _signature(name, method).bind(*args, **keywords)
    except TypeError as error:
        raise Unsupported(str(error)) from None
    given.apply_defaults()
    assume_scipy(b)
    if method == "rvs":
        own = apply("attribute", b.program.named(f"scipy.stats.{name}"), option="_random_state")
        require(b, apply("is", own, apply("numpy_stream")))
    return registry.call(b, own_path(_FORMULAE[name, method]), list(given.args), {}, None)


def _of_frozen(method: str, b: Builder, frozen: Expr, /, *args: Expr, **keywords: Expr) -> Expr:
    """Python reads its parameters, which takes a twentieth as long as the method."""
    names = {one.dist.name for one in present(frozen)}
    if len(names) != 1 or (name := names.pop()) not in _SHAPES:
        raise Unsupported("a distribution that has no recipe")
    try:
        examples = [solvers.parameters(one, name) for one in present(frozen)]
    except TypeError as error:
        raise Unsupported(str(error)) from None
    frozen, *given = b.pinned(frozen, *args, *keywords.values())
    template = f"{b.program.modules.runtime}.solvers.parameters(_0, {name!r})"
    read = with_examples(python.evaluated(b, template, [frozen], None), examples)
    own = unpacking.all_items(b, read, None)
    if method != "rvs":
        named = dict(zip(_parameters(name), own, strict=True))
        return _call(name, method, b, *given[: len(args)], **named) if not keywords else _refuse(b)
    return _call(
        name,
        method,
        b,
        *own,
        *given[: len(args)],
        **dict(zip(keywords, given[len(args) :], strict=True)),
    )


def _refuse(b: Builder, /, *_: Expr, **__: Expr) -> Expr:
    raise Unsupported("such arguments")


for _name, _method in _FORMULAE:
    library(f"scipy.stats.{_name}.{_method}")(functools.partial(_call, _name, _method))
for _name in _SHAPES:
    library(f"scipy.stats.{_name}")(_refuse)  # so that its name is known for what it is
for _method in {method for _, method in _FORMULAE}:
    for _sort in ("continuous", "discrete"):
        library(f"rv_{_sort}_frozen.{_method}")(functools.partial(_of_frozen, _method))
