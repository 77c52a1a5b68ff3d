"""The very draws of a `Generator` or a `RandomState`.

NumPy exports the C functions of `Generator`, and these call them. Those that only `RandomState`
has are written out here. `probes` holds them to the installed NumPy, and where they differ, its
method is called instead.
"""

import ctypes

import numpy as np

from ..native.language import (
    WORD,
    Word,
    bits_of,
    c_function,
    call_float,
    float_of,
    inlined,
    llvm,
    load,
    memory,
    routine,
    scratch,
    store,
)
from . import arrays, boxing, capi, selecting, undoing
from .binomials import legacy_binomial
from .guards import call_python, made, require
from .layout import FLOAT, FLOAT64_CODE, GENERATOR, INT, INT64_CODE, RAISES
from .loading import read_element, write_element
from .numbers import c_pow, is_finite, subtract
from .streams import SPARE_NORMAL

_LIBRARY = ctypes.CDLL(np.random._generator.__file__)
random_uniform = c_function("random_uniform", "float", _LIBRARY)
random_normal = c_function("random_normal", "float", _LIBRARY)
random_standard_normal = c_function("random_standard_normal", "float", _LIBRARY)
random_lognormal = c_function("random_lognormal", "float", _LIBRARY)
random_exponential = c_function("random_exponential", "float", _LIBRARY)
random_gamma = c_function("random_gamma", "float", _LIBRARY)
random_beta = c_function("random_beta", "float", _LIBRARY)
random_poisson = c_function("random_poisson", "word", _LIBRARY)
random_binomial = c_function("random_binomial", "word", _LIBRARY)
random_interval = c_function("random_interval", "word", _LIBRARY)
random_bounded = c_function("random_bounded_uint64_fill", "none", _LIBRARY)
c_log = c_function("log", "float")
c_exp = c_function("exp", "float")

METHODS = ("normal", "binomial", "gamma", "poisson", "beta")
NORMAL, BINOMIAL, GAMMA, POISSON, BETA = range(len(METHODS))
method_names = memory("method_names", len(METHODS) * WORD)
method_names.content[:] = [id(name) for name in METHODS]
is_copied_exactly = memory("is_copied_exactly", len(METHODS) * WORD)
binomial_setup = memory("binomial_setup", 256)  # NumPy's `binomial_t`


@routine
def by_method(block: Word, which: int, tag: int, first: Word, second: float) -> float:
    method, arguments = made(capi.get_attribute(block.object, method_names[which])), scratch(16)
    arguments[0], arguments[1] = boxing.box(tag, first), boxing.box(FLOAT, bits_of(second))
    drawn = call_python(method, arguments, 1 if which == POISSON else 2)
    result = capi.as_float(drawn)
    capi.decref(drawn)
    capi.decref(method)
    capi.decref(arguments[0])
    capi.decref(arguments[1])
    return result


@inlined
def random(_: int, block: Word) -> float:
    return call_float(block.index.next_double, block.index.bits_state)


@inlined
def uniform(_: int, block: Word, low: float, high: float) -> float:
    require(is_finite(high - low) and high > low, RAISES)
    return random_uniform(block.index, low, high - low)


@routine
def legacy_gauss(block: Word) -> float:
    """Marsaglia's polar method, which makes two at a time."""
    spare = block.object + SPARE_NORMAL
    if load("int32", spare):
        drawn = float_of(spare[1])
        store("int32", spare, 0)
        spare[1] = 0
        return drawn
    while True:
        x = 2.0 * random(0, block) - 1.0
        y = 2.0 * random(0, block) - 1.0
        radius = x * x + y * y
        if 0.0 < radius < 1.0:
            scale = llvm("sqrt", -2.0 * c_log(radius) / radius)
            store("int32", spare, 1)
            spare[1] = bits_of(scale * x)
            return scale * y


@inlined
def standard_normal(tag: int, block: Word) -> float:
    if tag == GENERATOR:
        return random_standard_normal(block.index)
    if is_copied_exactly[NORMAL]:
        return legacy_gauss(block)
    return by_method(block, NORMAL, FLOAT, bits_of(-0.0), 1.0)


@inlined
def normal(tag: int, block: Word, mean: float, scale: float) -> float:
    require(bits_of(scale) >= 0, RAISES)
    if tag == GENERATOR:
        return random_normal(block.index, mean, scale)
    if is_copied_exactly[NORMAL]:
        return mean + scale * legacy_gauss(block)
    return by_method(block, NORMAL, FLOAT, bits_of(mean), scale)


@routine
def lognormal(tag: int, block: Word, mean: float, scale: float) -> float:
    require(bits_of(scale) >= 0, RAISES)
    if tag == GENERATOR:
        return random_lognormal(block.index, mean, scale)
    return c_exp(normal(tag, block, mean, scale))


@inlined
def exponential(tag: int, block: Word, scale: float) -> float:
    require(bits_of(scale) >= 0, RAISES)
    if tag == GENERATOR:
        return random_exponential(block.index, scale)
    return scale * -c_log(1.0 - random(tag, block))


@routine
def gamma(tag: int, block: Word, shape: float, scale: float) -> float:
    require(shape > 0 and scale > 0, RAISES)
    if tag == GENERATOR:
        return random_gamma(block.index, shape, scale)
    if is_copied_exactly[GAMMA]:
        return scale * legacy_gamma(block, shape)
    return by_method(block, GAMMA, FLOAT, bits_of(shape), scale)


@routine
def legacy_gamma(block: Word, shape: float) -> float:
    """Marsaglia and Tsang's method. Below a shape of 1, rejection from a power and a tail."""
    if shape == 1:
        return -c_log(1.0 - random(0, block))
    while shape < 1:
        even = random(0, block)
        allowed = -c_log(1.0 - random(0, block))
        tail = 0.0 if even <= 1.0 - shape else -c_log((1.0 - even) / shape)
        drawn = c_pow(even if even <= 1.0 - shape else 1.0 - shape + shape * tail, 1.0 / shape)
        if drawn <= allowed + tail:
            return drawn
    middle = shape - 1.0 / 3.0
    slope = 1.0 / llvm("sqrt", 9.0 * middle)
    while True:
        x = legacy_gauss(block)
        root = 1.0 + slope * x
        if root > 0:
            cube, even = root * root * root, random(0, block)
            if even < 1.0 - 0.0331 * (x * x) * (x * x):
                return middle * cube
            if c_log(even) < 0.5 * x * x + middle * (1.0 - cube + c_log(cube)):
                return middle * cube


@routine
def legacy_beta(block: Word, a: float, b: float) -> float:
    """A share of two gamma draws, or Jöhnk's method. Zero if his powers underflow."""
    if a > 1 or b > 1:
        first = legacy_gamma(block, a)
        return first / (first + legacy_gamma(block, b))
    while True:
        x = c_pow(random(0, block), 1.0 / a)
        y = c_pow(random(0, block), 1.0 / b)
        if x + y <= 1:
            return x / (x + y) if x > 0 else 0.0


@routine
def beta(tag: int, block: Word, a: float, b: float) -> float:
    require(a > 0 and b > 0 and is_finite(a + b), RAISES)
    if tag == GENERATOR:
        return random_beta(block.index, a, b)
    if not is_copied_exactly[BETA]:
        return by_method(block, BETA, FLOAT, bits_of(a), b)
    drawn = legacy_beta(block, a, b)
    require(drawn > 0, RAISES)
    return drawn


@routine
def poisson(tag: int, block: Word, rate: float) -> int:
    require(0 <= rate < 1e15, RAISES)
    if tag == GENERATOR or is_copied_exactly[POISSON]:
        return random_poisson(block.index, rate)
    return int(by_method(block, POISSON, FLOAT, bits_of(rate), 0.0))


@routine
def binomial(tag: int, block: Word, count: int, p: float) -> int:
    require(0 <= count < 2**31 and 0 <= p <= 1, RAISES)
    if tag == GENERATOR:
        return random_binomial(block.index, p, count, binomial_setup)
    if is_copied_exactly[BINOMIAL]:
        return legacy_binomial(block.index, count, p)
    return int(by_method(block, BINOMIAL, INT, count, p))


@inlined
def integers(tag: int, block: Word, low: int, high: int) -> int:
    require(low < high, RAISES)
    drawn = scratch(8)
    random_bounded(block.index, low, subtract(high, low) - 1, 1, tag != GENERATOR, drawn)
    return drawn[0]


@routine
def shuffle(_: int, block: Word, line: Word) -> None:
    undoing.before_write(line)
    for n in range(line.dims[0] - 1):
        last = line.dims[0] - 1 - n
        here = selecting.address_at(line, last)
        there = selecting.address_at(line, random_interval(block.index, last))
        kept = read_element(line.dtype, here)
        write_element(line.dtype, here, read_element(line.dtype, there))
        write_element(line.dtype, there, kept)


@routine
def permutation(tag: int, block: Word, count: int) -> Word:
    line = arrays.arange(INT64_CODE, 0, count)
    shuffle(tag, block, line)
    return line


@routine
def weighted_index(tag: int, block: Word, count: int, p: Word) -> int:
    """As `choice(count, p=p)`. A sum that is near the limit of NumPy's patience is left to it."""
    require(p.dtype == FLOAT64_CODE and p.dims[0] == count and count > 0, RAISES)
    total = 0.0
    for n in range(count):
        share = load("float", selecting.address_at(p, n))
        require(share >= 0, RAISES)
        total += share
    require(abs(total - 1) < 1e-9, RAISES)
    drawn, edge = random(tag, block), 0.0
    for n in range(count):
        edge += load("float", selecting.address_at(p, n))
        if drawn < edge / total:
            return n
    return count
