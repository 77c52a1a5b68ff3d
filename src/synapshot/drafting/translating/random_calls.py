"""Draws from NumPy's and Python's generators, as calls of `support.draws`."""

import ast
import inspect
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from synapshot.drafting.translating import operators
from synapshot.drafting.translating.plan import Obstacle
from synapshot.drafting.translating.scope import Operand, Scope
from synapshot.drafting.translating.variables import Use

Parts = tuple[str, dict[str, Any]]  # a template, and what fills it
_NORMALS = {"normal", "lognormal", "gamma"}


def _draw(name: str, a: Any, b: Any, size: Any) -> Parts:
    return f"draws.{name}(rng, a, b, size)", {"a": a, "b": b, "size": size}


def _integers(low: Any, high: Any = None, size: Any = None) -> Parts:
    return _draw("integers", low if high else 0, high or low, size)


def _choice(a: Operand, size: Any = None, replace: Any = True, p: Any = None) -> Parts:
    count, parts = "a" if a.kinds.are("number") else "len(a)", {"a": a, "size": size, "p": p}
    if (replace := getattr(replace, "literal", replace)) is True:
        indices = f"weighted(rng, {count}, p, size)" if p else f"integers(rng, 0, {count}, size)"
    elif replace is False and size and not p:
        indices = f"distinct(rng, {count}, size)"
    else:
        raise TypeError
    return f"draws.{indices}" if count == "a" else f"a[draws.{indices}]", parts


def _shape(*sizes: Operand) -> Any:
    return ast.Tuple([s.code for s in sizes], ast.Load()) if sizes[1:] else (*sizes, None)[0]


_NUMPY: dict[str, Callable[..., Parts]] = {
    **dict.fromkeys(
        ("random", "random_sample", "ranf", "sample"),
        lambda size=None: _draw("uniform", 0.0, 1.0, size),
    ),
    "rand": lambda *sizes: _draw("uniform", 0.0, 1.0, _shape(*sizes)),
    "randn": lambda *sizes: _draw("normal", 0.0, 1.0, _shape(*sizes)),
    "uniform": lambda low=0.0, high=1.0, size=None: _draw("uniform", low, high, size),
    "standard_normal": lambda size=None: _draw("normal", 0.0, 1.0, size),
    "normal": lambda loc=0.0, scale=1.0, size=None: _draw("normal", loc, scale, size),
    "lognormal": lambda mean=0.0, sigma=1.0, size=None: _draw("lognormal", mean, sigma, size),
    "exponential": lambda scale=1.0, size=None: _draw("exponential", scale, 0, size),
    "standard_exponential": lambda size=None: _draw("exponential", 1.0, 0, size),
    "gamma": lambda shape, scale=1.0, size=None: _draw("gamma", shape, scale, size),
    "poisson": lambda lam=1.0, size=None: _draw("poisson", lam, 0, size),
    "binomial": lambda n, p, size=None: _draw("binomial", n, p, size),
    "randint": _integers,
    "integers": _integers,
    "choice": _choice,
    "shuffle": lambda x: ("draws.shuffle(rng, x)", {"x": x}),
    "permutation": lambda x: (
        f"draws.shuffled(rng, {'np.arange(x)' if x.kinds.are('number') else 'x'})",
        {"x": x},
    ),
}
_PYTHON: dict[str, Callable[..., Parts]] = {
    "random": lambda: _draw("uniform", 0.0, 1.0, None),
    "uniform": lambda a, b: _draw("uniform", a, b, None),
    "randint": lambda a, b: ("draws.randrange(rng, a, b + 1)", {"a": a, "b": b}),
    "randrange": lambda start, stop=None: (
        "draws.randrange(rng, a, b)",
        {"a": start if stop else 0, "b": stop or start},
    ),
    "choice": lambda seq: ("draws.pick(rng, x)", {"x": seq}),
    "shuffle": lambda x: ("draws.mix(rng, x)", {"x": x}),
    "gauss": lambda mu=0.0, sigma=1.0: ("draws.gauss(rng, a, b)", {"a": mu, "b": sigma}),
    "normalvariate": lambda mu=0.0, sigma=1.0: (
        "draws.normalvariate(rng, a, b)",
        {"a": mu, "b": sigma},
    ),
    "expovariate": lambda lambd=1.0: ("draws.expovariate(rng, a)", {"a": lambd}),
}


def owner_of(function: Any) -> Any:
    if getattr(function, "__module__", None) == "numpy.random" and not hasattr(
        function, "__self__"
    ):
        return getattr(np.random.rand, "__self__", None) if function.__name__ in _NUMPY else None
    owner = getattr(function, "__self__", None)
    return (
        owner
        if type(owner) in (np.random.Generator, np.random.RandomState, random.Random)
        else None
    )


def translate(scope: Scope, call: ast.Call, function: Any) -> ast.expr | None:
    """None if it is a draw that must be made in Python."""
    owner, name = owner_of(function), function.__name__
    is_pythons = type(owner) is random.Random
    if not (rule := (_PYTHON if is_pythons else _NUMPY).get(name)):
        return None
    names = [keyword.arg or "" for keyword in call.keywords]
    try:
        inspect.signature(rule).bind(*call.args, **dict.fromkeys(names))
    except TypeError:
        return None
    nodes = [*call.args, *(keyword.value for keyword in call.keywords)]
    given = scope.operands(nodes, Use.STORE if name == "shuffle" else Use.READ)
    scope.kernel.mutates_lists |= name == "shuffle"
    for n, operand in enumerate(given):
        is_size = operand.kinds.are("tuple") and (name != "choice" or n > 0)
        is_picked = name == "choice" and n == 0 and scope.kinds(call).are("number")
        if not (is_pythons or is_size or is_picked or name == "shuffle"):
            operand = operators.as_array(scope, operand)
        given[n] = Operand(scope.once(operand.code), operand.kinds) if name == "choice" else operand
    known = [None if operand.literal is None else operand for operand in given]
    try:
        count = len(call.args)
        template, parts = rule(*known[:count], **dict(zip(names, known[count:], strict=True)))
    except TypeError:
        return None
    uses_pairs = template.removeprefix("draws.").partition("(")[0] in _NORMALS
    return scope.code(template, rng=_stream(scope, call, owner, uses_pairs), **parts)


def _stream(scope: Scope, call: ast.Call, owner: Any, uses_pairs: bool) -> ast.expr:
    places, source = scope.places, scope.place(call.func)
    if isinstance(call.func, ast.Attribute) and scope.kinds(call.func.value).are("stream"):
        place = scope.static(call.func.value)
    elif source and source.is_named:
        place = places.module(random if type(owner) is random.Random else np.random)
    else:
        place = source and places.attribute(source, "__self__")
    if not place:
        raise Obstacle(
            "it draws from a generator that is made or chosen inside the loop",
            "Make one generator before the loop.",
        )
    variable = scope.kernel.variable(place)
    if type(owner) is not np.random.RandomState:
        variable.way = "PythonStream" if type(owner) is random.Random else "Generator"
    else:
        variable.way = "NormalStream" if uses_pairs else variable.way or "Stream"
    return ast.Name(variable.id, ast.Load())
