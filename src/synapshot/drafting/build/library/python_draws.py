"""The methods of Python's `Random`, and the functions of its module."""

import collections

from synapshot.drafting.build import numbers, subscripts
from synapshot.drafting.build.builder import Builder
from synapshot.drafting.build.library import registry
from synapshot.drafting.build.library.draws import PYTHONS, method
from synapshot.drafting.build.program import Unsupported
from synapshot.drafting.build.values import (
    as_index,
    boxed,
    const,
    converted,
    is_one_of,
    present,
    require,
    with_examples,
)
from synapshot.drafting.ir.nodes import Expr
from synapshot.drafting.ir.operations import apply
from synapshot.drafting.ir.types import (
    FLOAT,
    Array,
    examples_of,
)

_ZERO, _ONE = const(0.0), const(1.0)


def _pythons(*values: Expr) -> list[Expr]:
    """Beside NumPy's numbers, the functions of `random` would give NumPy's."""
    if not all(kind.is_pythons for kind in numbers.kinds_of(*values)):
        raise Unsupported("a parameter that is one of NumPy's numbers")
    return [converted(one, FLOAT) for one in values]


@method("random", PYTHONS)
def python_random(b: Builder, stream: Expr, /) -> Expr:
    return apply("python_random", stream)


@method("uniform", PYTHONS)
def python_uniform(b: Builder, stream: Expr, low: Expr, high: Expr, /) -> Expr:
    if all(kind.is_pythons for kind in numbers.kinds_of(low, high)):
        return apply("python_uniform", stream, *_pythons(low, high))
    low, high = b.pinned(low, high)
    part = numbers.operate("mul", numbers.operate("sub", high, low), python_random(b, stream))
    return numbers.operate("add", low, part)


@method("gauss", PYTHONS)
def gauss(b: Builder, stream: Expr, mu: Expr = _ZERO, sigma: Expr = _ONE) -> Expr:
    if all(kind.is_pythons for kind in numbers.kinds_of(mu, sigma)):
        return apply("python_gauss", stream, *_pythons(mu, sigma))
    mu, sigma = b.pinned(mu, sigma)
    drawn = apply("python_gauss", stream, const(-0.0), _ONE)
    return numbers.operate("add", mu, numbers.operate("mul", drawn, sigma))


@method("normalvariate", PYTHONS)
def normalvariate(b: Builder, stream: Expr, mu: Expr = _ZERO, sigma: Expr = _ONE) -> Expr:
    return apply("python_normalvariate", stream, *_pythons(mu, sigma))


@method("expovariate", PYTHONS)
def expovariate(b: Builder, stream: Expr, lambd: Expr) -> Expr:
    return apply("python_expovariate", stream, *_pythons(lambd))


@method("randrange", PYTHONS)
def randrange(b: Builder, stream: Expr, start: Expr, stop: Expr | None = None) -> Expr:
    limits = [start, stop] if stop else [const(0), start]
    return apply("python_randrange", stream, *map(as_index, limits))


@method("randint", PYTHONS)
def randint(b: Builder, stream: Expr, low: Expr, high: Expr, /) -> Expr:
    return randrange(b, stream, low, numbers.operate("add", high, const(1)))


@method("choice", PYTHONS)
def python_choice(b: Builder, stream: Expr, seq: Expr) -> Expr:
    if isinstance(seq.type, Array):
        index = apply("python_randrange", stream, const(0), apply("len", seq := b.pin(seq)))
        return apply("subscript", seq, index, option="i")
    if not is_one_of(seq, list, tuple, range, str, collections.deque):
        raise Unsupported("a choice from such a value")
    examples, items = present(seq), b.pin(boxed(b, seq), "items")
    index = apply("python_randrange", stream, const(0), apply("len", items))
    return with_examples(apply("item", items, boxed(b, index)), subscripts.items_in(examples))


@method("shuffle", PYTHONS)
def python_shuffle(b: Builder, stream: Expr, x: Expr) -> Expr:
    if {type(one) for one in examples_of(x.type)} != {list}:
        raise Unsupported("shuffling such a value")
    return apply("python_shuffle", stream, x)


@method("choices", PYTHONS)
def choices(
    b: Builder,
    stream: Expr,
    population: Expr,
    weights: Expr | None = None,
    *,
    k: Expr | None = None,
) -> Expr:
    given = [stream, population, weights or const(None), k or const(1)]
    return registry.call(b, "python.choices", given, {}, None)


@method("sample", PYTHONS)
def sample(b: Builder, stream: Expr, population: Expr, k: Expr) -> Expr:
    if not is_one_of(population, list, tuple, range, collections.deque):
        raise Unsupported("a sample of such a value")
    require(b, apply("is_sequence", population := b.pin(boxed(b, population), "population")))
    return registry.call(b, "python.sample", [stream, population, k], {}, None)
