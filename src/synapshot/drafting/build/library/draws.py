"""Random numbers: the methods of `Generator` and `RandomState`, and those of `np.random`."""

import functools
import inspect
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from synapshot.drafting.build import elementwise, indexing, numbers, python
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.library.converting import as_array
from synapshot.drafting.build.library.making import array_of, lengths_of
from synapshot.drafting.build.library.registry import library
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    boxed,
    const,
    converted,
    expect,
    is_one_of,
    literal,
    present,
    require,
)
from synapshot.drafting.ir import nodes as ir
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    FLOAT,
    INT,
    NUMPY_FLOAT,
    NUMPY_INT,
    Array,
    Number,
    Object,
    examples_of,
)

Draw = Callable[..., Expr]
NEW, OLD, PYTHONS = "Generator", "RandomState", "Random"
_MODULES = {OLD: ("numpy.random", "numpy_stream"), PYTHONS: ("random", "python_stream")}
_ZERO, _ONE, _TRUE = const(0.0), const(1.0), const(True)


def method(names: str, *kinds: str) -> Callable[[Draw], Draw]:
    """What it decorates takes the builder, and a generator that is known to be of its kind."""

    def register(build: Draw) -> Draw:
        for kind, name in itertools.product(kinds, names.split()):
            library(f"{kind}.{name}")(
                _with_signature(functools.partial(_of_object, build, kind), build, 0)
            )
            if kind in _MODULES:
                module, stream = _MODULES[kind]
                of_module = functools.partial(_of_module, build, stream)
                library(f"{module}.{name}")(_with_signature(of_module, build, 1))
        return build

    return register


def _with_signature(function: Any, build: Draw, dropped: int) -> Draw:
    first, *rest = inspect.signature(build).parameters.values()
    function.__signature__ = inspect.Signature([first, *rest[dropped:]])
    return function


def _of_object(build: Draw, kind: str, b: Builder, stream: Expr, *args: Expr, **kw: Expr) -> Expr:
    expect(b, stream := b.pin(stream, "stream"), kind)
    return build(b, ir.retyped(stream, Object(examples_of(stream.type), kind)), *args, **kw)


def _of_module(build: Draw, stream: str, b: Builder, *args: Expr, **keywords: Expr) -> Expr:
    return build(b, apply(stream), *args, **keywords)


def _is_new(stream: Expr) -> bool:
    return getattr(stream.type, "kind", "") == NEW


def _draw(
    b: Builder, name: str, stream: Expr, parameters: list[tuple[Expr, Number]], size: Expr | None
) -> Expr:
    """One number, or an array of them if it has a `size`."""
    values, kinds = [value for value, _ in parameters], [kind for _, kind in parameters]
    arrays = [one for one in values if isinstance(one.type, Array)]
    for value, kind in parameters:
        own = value.type.element if isinstance(value.type, Array) else numbers.kinds_of(value)[0]
        if kind == INT and not own.is_whole:
            raise Unsupported("a count that is no integer")
    if size == const(None):
        size = None
    if not size and not arrays:
        return apply(name, stream, *map(converted, values, kinds))
    if arrays and name == "integers":
        raise Unsupported("limits that are arrays")
    if not size:
        values = b.pinned(*values)
        size = apply("shape", next(one for one in values if isinstance(one.type, Array)))
    element = apply(name, b.pin(stream, "stream"), *elementwise.elements(b, values, kinds))
    drawn = _filled(b, size, element, NUMPY_INT if element.type == INT else NUMPY_FLOAT)
    if any(array_of(one).ndim > array_of(drawn).ndim for one in arrays):
        raise Unsupported("parameters with more axes than the size")
    return drawn


def _filled(b: Builder, size: Expr, draw: Expr, kind: Number) -> Expr:
    """A new array, with one draw for each element."""
    drawn = b.pin(apply("empty", *lengths_of(b, size), option=kind.dtype), "drawn")
    if ir.operation_of(draw) not in ("random", "standard_normal"):
        require(b, apply("size", drawn))  # NumPy would check the parameters all the same
    b.emit(ir.Update(drawn, converted(draw, kind), b.at))
    return drawn


def _reals(*values: Expr) -> list[tuple[Expr, Number]]:
    return [(value, FLOAT) for value in values]


@method("random", NEW, OLD)
@method("random_sample", OLD)
def random(b: Builder, stream: Expr, size: Expr | None = None) -> Expr:
    return _draw(b, "random", stream, [], size)


@method("standard_normal", NEW, OLD)
def standard_normal(b: Builder, stream: Expr, size: Expr | None = None) -> Expr:
    return _draw(b, "standard_normal", stream, [], size)


@method("rand", OLD)
def rand(b: Builder, stream: Expr, *shape: Expr) -> Expr:
    return random(b, stream, apply("pack", *shape) if shape else None)


@method("randn", OLD)
def randn(b: Builder, stream: Expr, *shape: Expr) -> Expr:
    return standard_normal(b, stream, apply("pack", *shape) if shape else None)


@method("uniform", NEW, OLD)
def uniform(
    b: Builder, stream: Expr, low: Expr = _ZERO, high: Expr = _ONE, size: Expr | None = None
) -> Expr:
    return _draw(b, "uniform", stream, _reals(low, high), size)


@method("normal", NEW, OLD)
def normal(
    b: Builder, stream: Expr, loc: Expr = _ZERO, scale: Expr = _ONE, size: Expr | None = None
) -> Expr:
    return _draw(b, "normal", stream, _reals(loc, scale), size)


@method("lognormal", NEW, OLD)
def lognormal(
    b: Builder, stream: Expr, mean: Expr = _ZERO, sigma: Expr = _ONE, size: Expr | None = None
) -> Expr:
    return _draw(b, "lognormal", stream, _reals(mean, sigma), size)


@method("exponential", NEW, OLD)
def exponential(b: Builder, stream: Expr, scale: Expr = _ONE, size: Expr | None = None) -> Expr:
    return _draw(b, "exponential", stream, _reals(scale), size)


@method("gamma", NEW, OLD)
def gamma(
    b: Builder, stream: Expr, shape: Expr, scale: Expr = _ONE, size: Expr | None = None
) -> Expr:
    return _draw(b, "gamma", stream, _reals(shape, scale), size)


@method("beta", NEW, OLD)
def beta(builder: Builder, stream: Expr, a: Expr, b: Expr, size: Expr | None = None) -> Expr:
    return _draw(builder, "beta", stream, _reals(a, b), size)


@method("poisson", NEW, OLD)
def poisson(b: Builder, stream: Expr, lam: Expr = _ONE, size: Expr | None = None) -> Expr:
    return _draw(b, "poisson", stream, _reals(lam), size)


@method("binomial", NEW, OLD)
def binomial(b: Builder, stream: Expr, n: Expr, p: Expr, size: Expr | None = None) -> Expr:
    return _draw(b, "binomial", stream, [(n, INT), (p, FLOAT)], size)


@method("integers", NEW)
@method("randint", OLD)
def integers(
    b: Builder, stream: Expr, low: Expr, high: Expr | None = None, size: Expr | None = None
) -> Expr:
    limits = [low, high] if high and high != const(None) else [const(0), low]
    drawn = _draw(b, "integers", stream, [(one, INT) for one in limits], size)
    return converted(drawn, NUMPY_INT) if _is_new(stream) and drawn.type == INT else drawn


@method("choice", NEW, OLD)
def choice(
    b: Builder,
    stream: Expr,
    a: Expr,
    size: Expr | None = None,
    replace: Expr = _TRUE,
    p: Expr | None = None,
) -> Expr:
    size, p = (None if one == const(None) else one for one in (size, p))
    is_text = is_one_of(a, list, tuple) and all(type(x) is str for one in present(a) for x in one)
    if is_text and not size and replace == _TRUE:
        return _word(b, stream, b.pin(boxed(b, a), "words"), p)
    a = b.pin(a if isinstance(a.type, Number) else as_array(b, a), "population")
    if getattr(a.type, "ndim", 1) > 1:
        raise Unsupported("a choice of rows")
    count = apply("len", a) if isinstance(a.type, Array) else as_index(a)
    if not literal(replace, bool):
        index = _distinct(b, stream, count, size, p)
    elif not p:
        index = _draw(b, "integers", stream, [(const(0), INT), (count, INT)], size)
    else:
        index = _weighted(b, stream, count, size, as_array(b, p))
    if not isinstance(a.type, Array):
        return index
    if isinstance(index.type, Array):
        return indexing.gathered(b, a, index)
    return apply("subscript", a, index, option="i")


def _word(b: Builder, stream: Expr, words: Expr, p: Expr | None) -> Expr:
    """NumPy makes an array of the list, and so gives its own kind of text."""
    count = registry.call(b, "list.of_texts", [words], {}, None)
    chosen = apply("item", words, boxed(b, choice(b, stream, b.pin(count, "count"), p=p)))
    template = f"{b.program.modules.of(np)}.str_(_0)"
    return python.evaluated(b, template, [chosen], None, result=Object((np.str_(""),)))


def _weighted(b: Builder, stream: Expr, count: Expr, size: Expr | None, p: Expr) -> Expr:
    if p.type != Array("float64", 1):
        raise Unsupported("probabilities that are no vector of floats")
    if not size:
        return apply("weighted_index", stream, count, p)
    element = apply("weighted_index", *b.pinned(stream, count, p))
    return _filled(b, size, element, NUMPY_INT)


def _distinct(b: Builder, stream: Expr, count: Expr, size: Expr | None, p: Expr | None) -> Expr:
    if _is_new(stream) or p or not size:
        raise Unsupported("such a choice without replacement")
    count, size = b.pinned(count, as_index(size))
    for name, limit in (("gt", const(0)), ("le", count)):
        require(b, apply(name, size, limit))
    shuffled = apply("permutation", stream, count)
    return b.pin(apply("subscript", shuffled, size, option=":x:"), "chosen")


@method("permutation", NEW, OLD)
def permutation(b: Builder, stream: Expr, x: Expr) -> Expr:
    if not isinstance(x.type, Array):
        return apply("permutation", stream, as_index(x))
    line = b.pin(apply("copy", x), "shuffled")
    b.do(shuffle(b, stream, line))
    return line


@method("shuffle", NEW, OLD)
def shuffle(b: Builder, stream: Expr, x: Expr) -> Expr:
    if is_one_of(x, list):
        x = b.pin(x, "items")
        order = permutation(b, stream, apply("count", x))
        return registry.call(b, "list.reorder", [x, order], {}, None)
    if not isinstance(x.type, Array) or x.type.ndim > 1:
        raise Unsupported("shuffling rows")
    return apply("shuffle", stream, x)
