"""The very draws of NumPy's and Python's generators, in compiled code.

Each function takes a `Generator`, or a `Stream`: the bits of `np.random`, of a `RandomState` or
of Python's `random`, on which their older methods are run.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload, register_jitable
from numba.np.random.generator_core import next_uint32

from . import arrays
from .overloading import generic, implement


class Stream(NamedTuple):
    bits: np.random.Generator
    spare: Any  # normal draws come in pairs. This holds the second, or NaN.


# Code that makes no array need not count references, which would take longer than a draw.
_LEAN = {"_nrt": False}
_lean = register_jitable(**_LEAN)


def _either(name: str, old: Any, new: Any) -> Any:
    """One draw from two parameters, by the method that goes with the kind of generator."""

    def choose(rng: Any, a: Any, b: Any) -> Any:
        return old if isinstance(rng, types.BaseNamedTuple) else new

    return generic(choose, f"one_{name}", jit_options=_LEAN)


def _distribution(name: str, old: Any, new: Any, dtype: Any = np.float64) -> Any:
    """With a `size`, or with arrays as parameters, it gives an array."""
    one = _either(name, old, new)

    def filled(rng: Any, a: Any, b: Any, size: Any) -> Any:
        out = np.empty(size, dtype)
        line = out.reshape(-1)
        for n in range(len(line)):
            line[n] = one(rng, a, b)
        return out

    def spread(rng: Any, a: Any, b: Any, size: Any) -> Any:
        out = np.empty(size, dtype)
        first, second = np.broadcast_to(a, out.shape), np.broadcast_to(b, out.shape)
        for index in np.ndindex(out.shape):
            out[index] = one(rng, first[index], second[index])
        return out

    def shaped(rng: Any, a: Any, b: Any, size: Any) -> Any:
        return draw(rng, a, b, np.broadcast_shapes(np.shape(a), np.shape(b)))

    def compiled(rng: Any, a: Any, b: Any, size: Any) -> Any:
        varies = isinstance(a, types.Array) or isinstance(b, types.Array)
        if size != types.none:
            return spread if varies else filled
        return shaped if varies else None

    def single(rng: Any, a: Any, b: Any, size: Any) -> Any:
        is_one = size == types.none and not any(isinstance(x, types.Array) for x in (a, b))
        return (lambda rng, a, b, size: one(rng, a, b)) if is_one else None

    draw = generic(compiled, name)
    implement(draw, name, single, jit_options=_LEAN)
    return draw


@_lean
def _require(holds: bool) -> None:
    if not holds:
        raise ValueError("a random draw has a parameter that is out of range")


@_lean
def _word(rng: Stream) -> Any:
    return np.int64(next_uint32(rng.bits.bit_generator))


@_lean
def _scaled(rng: Any, count: int) -> Any:
    """Lemire's method, which `Generator` uses. Numba's makes an array for each draw."""
    _require(0 < count < 2**31)
    if count == 1:
        return 0
    product = np.int64(next_uint32(rng.bit_generator)) * count
    while product % 2**32 < count and product % 2**32 < 2**32 % count:
        product = np.int64(next_uint32(rng.bit_generator)) * count
    return product >> 32


@_lean
def _up_to(rng: Stream, most: int) -> int:
    """By masking and rejection."""
    _require(0 <= most < 2**32)
    mask = most
    for shift in (1, 2, 4, 8, 16):
        mask |= mask >> shift
    while most:
        value = _word(rng) & mask
        if value <= most:
            return value
    return 0


@_lean
def _gauss(rng: Stream) -> Any:
    """Marsaglia's polar method."""
    spare = rng.spare[0]
    if not math.isnan(spare):
        rng.spare[0] = np.nan
        return spare
    while True:
        x, y = 2.0 * rng.bits.random() - 1.0, 2.0 * rng.bits.random() - 1.0
        radius = x * x + y * y
        if 0.0 < radius < 1.0:
            scale = math.sqrt(-2.0 * math.log(radius) / radius)
            rng.spare[0] = scale * x
            return scale * y


@_lean
def _normal(rng: Stream, loc: float, scale: float) -> Any:
    _require(not scale < 0)
    return loc + scale * _gauss(rng)


@_lean
def _exponential(rng: Stream) -> float:
    return -math.log(1.0 - rng.bits.random())


@_lean
def _gamma(rng: Stream, shape: float) -> Any:
    """Marsaglia and Tsang's method, and below 1, rejection from an exponential."""
    _require(shape >= 0)
    if shape == 1 or shape == 0:
        return _exponential(rng) if shape else 0.0
    while shape < 1:
        u, limit = rng.bits.random(), _exponential(rng)
        y = 0.0 if u <= 1.0 - shape else -math.log((1.0 - u) / shape)
        x = (u if u <= 1.0 - shape else 1.0 - shape + shape * y) ** (1.0 / shape)
        if x <= limit + y:
            return x
    d = shape - 1.0 / 3.0
    c = 1.0 / math.sqrt(9 * d)
    while True:
        x = _gauss(rng)
        v = 1.0 + c * x
        if v > 0.0:
            v, u = v * v * v, rng.bits.random()
            if u < 1.0 - 0.0331 * (x * x) * (x * x):
                return d * v
            if math.log(u) < 0.5 * x * x + d * (1.0 - v + math.log(v)):
                return d * v


@register_jitable
def _binomial(rng: Stream, n: int, p: float) -> Any:
    """The older method makes a draw even where the answer is certain."""
    _require(n >= 0 and 0 <= p <= 1)
    if n == 0 or p == 0:
        rng.bits.random()
    return _new_binomial(rng.bits, n, p)


@register_jitable
def _new_binomial(rng: Any, n: int, p: float) -> Any:
    _require(n >= 0 and 0 <= p <= 1)
    return rng.binomial(int(n), float(p))


@register_jitable(_nrt=True)
def _poisson(rng: Any, rate: float) -> Any:
    _require(rate >= 0)
    return rng.poisson(float(rate))


uniform = _distribution(
    "uniform",
    lambda rng, a, b: a + (b - a) * rng.bits.random(),
    lambda rng, a, b: a + (b - a) * rng.random(),
)
normal = _distribution(
    "normal", lambda rng, a, b: _normal(rng, a, b), lambda rng, a, b: rng.normal(float(a), float(b))
)
lognormal = _distribution(
    "lognormal",
    lambda rng, a, b: math.exp(_normal(rng, a, b)),
    lambda rng, a, b: rng.lognormal(float(a), float(b)),
)
exponential = _distribution(
    "exponential",
    lambda rng, a, b: a * _exponential(rng),
    lambda rng, a, b: rng.exponential(float(a)),
)
gamma = _distribution(
    "gamma", lambda rng, a, b: b * _gamma(rng, a), lambda rng, a, b: rng.gamma(float(a), float(b))
)
integers = _distribution(
    "integers",
    lambda rng, a, b: int(a) + _up_to(rng, int(b) - int(a) - 1),
    lambda rng, a, b: int(a) + _scaled(rng, int(b) - int(a)),
    np.int64,
)
binomial = _distribution(
    "binomial",
    lambda rng, a, b: _binomial(rng, a, b),
    lambda rng, a, b: _new_binomial(rng, a, b),
    np.int64,
)
poisson = _distribution(
    "poisson", lambda rng, a, b: _poisson(rng.bits, a), lambda rng, a, b: _poisson(rng, a), np.int64
)
_partner = _either(
    "partner", lambda rng, a, b: _up_to(rng, a), lambda rng, a, b: _up_to(Stream(rng, 0), a)
)
_is_old = _either("is_old", lambda rng, a, b: True, lambda rng, a, b: False)


def _swap(x: Any, i: int, j: int) -> None:
    x[[i, j]] = x[[j, i]]


@overload(_swap, strict=False)
def _compiled_swap(x: Any, i: int, j: int) -> Any:
    def items(x: Any, i: int, j: int) -> None:
        x[i], x[j] = x[j], x[i]

    def rows(x: Any, i: int, j: int) -> None:
        kept = x[i].copy()
        arrays.assign(x[i], x[j])
        arrays.assign(x[j], kept)

    return rows if getattr(x, "ndim", 1) > 1 else items


@register_jitable
def shuffle(rng: Any, x: Any) -> None:
    for i in range(len(x) - 1, 0, -1):
        _swap(x, i, _partner(rng, i, 0))


@register_jitable
def shuffled(rng: Any, x: Any) -> Any:
    out = x.copy()
    shuffle(rng, out)
    return out


@register_jitable
def _cumulative(p: Any, count: int) -> Any:
    edges = np.cumsum(p.astype(np.float64))
    allowed = 3.5e-4 if p.itemsize == 4 else 1.5e-8  # the root of the dtype's epsilon
    if len(p) != count or not (p.min() >= 0 and abs(edges[-1] - 1) <= allowed):
        raise ValueError("a choice needs a probability for each item, and they must sum to 1")
    return edges / edges[-1]


@register_jitable
def weighted(rng: Any, count: int, p: Any, size: Any) -> Any:
    """Indices below `count`, with replacement."""
    return np.searchsorted(_cumulative(p, count), uniform(rng, 0.0, 1.0, size), side="right")


@register_jitable
def distinct(rng: Any, count: int, size: int) -> Any:
    """Indices below `count`, without replacement."""
    _require(0 <= size <= count)
    if _is_old(rng, 0, 0):
        return shuffled(rng, np.arange(count))[:size]
    if count > 10000 and size > count // 50:  # the tail of a shuffle
        out, first = np.arange(count), max(count - size, 1)
    else:  # Floyd's method
        out, first, taken = np.empty(size, np.int64), 1, np.zeros(count, np.bool_)
        for n in range(size):
            last = count - size + n
            value = integers(rng, 0, last + 1, None)
            out[n] = last if taken[value] else value
            taken[out[n]] = True
    for i in range(len(out) - 1, first - 1, -1):
        _swap(out, i, integers(rng, 0, i + 1, None))
    return out[len(out) - size :]


@_lean
def below(rng: Stream, count: int) -> Any:
    """From here on, the methods are those of Python's `random`."""
    _require(0 < count < 2**32)
    unused = 32
    while count >> (32 - unused):
        unused -= 1
    value = _word(rng) >> unused
    while value >= count:
        value = _word(rng) >> unused
    return value


@_lean
def randrange(rng: Stream, start: int, stop: int) -> Any:
    return start + below(rng, stop - start)


@register_jitable
def pick(rng: Stream, items: Any) -> Any:
    return items[below(rng, len(items))]


@register_jitable
def mix(rng: Stream, x: Any) -> None:
    for i in range(len(x) - 1, 0, -1):
        j = below(rng, i + 1)
        x[i], x[j] = x[j], x[i]


@_lean
def gauss(rng: Stream, mu: float, sigma: float) -> Any:
    """Box and Muller's method."""
    z, rng.spare[0] = rng.spare[0], np.nan
    if math.isnan(z):
        angle = rng.bits.random() * (2.0 * math.pi)
        radius = math.sqrt(-2.0 * math.log(1.0 - rng.bits.random()))
        z, rng.spare[0] = math.cos(angle) * radius, math.sin(angle) * radius
    return mu + z * sigma


@_lean
def normalvariate(rng: Stream, mu: float, sigma: float) -> Any:
    """Kinderman and Monahan's ratio of uniforms."""
    while True:
        u, v = rng.bits.random(), 1.0 - rng.bits.random()
        z = 4 * math.exp(-0.5) / math.sqrt(2.0) * (u - 0.5) / v
        if z * z / 4.0 <= -math.log(v):
            return mu + z * sigma


@_lean
def expovariate(rng: Stream, rate: float) -> float:
    return _exponential(rng) / rate
