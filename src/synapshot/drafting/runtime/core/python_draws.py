"""The very draws of Python's `random`, from its Mersenne Twister in place."""

from ..native.language import (
    Word,
    bits_of,
    c_function,
    float_of,
    inlined,
    llvm,
    load,
    rarely,
    routine,
    store,
)
from . import attributes, sequences
from .guards import require
from .layout import FLOAT, LIST, NONE, PYTHON_RANDOM, RAISES, WRONG_TYPE
from .numbers import subtract, true_divide
from .streams import TWISTER_WORDS

GAUSS_NEXT = 0  # every kernel gives that attribute this number
_AHEAD = 397
_TWO_PI = 6.283185307179586
_RATIO = 1.7155277699214135  # 4 exp(-1/2) / sqrt(2)
c_log = c_function("log", "float")
c_cos = c_function("cos", "float")
c_sin = c_function("sin", "float")


@rarely
def twist(words: Word) -> None:
    last = TWISTER_WORDS - 1
    for n in range(TWISTER_WORDS - _AHEAD):
        twist_one(words, n, n + 1, n + _AHEAD)
    for n in range(TWISTER_WORDS - _AHEAD, last):
        twist_one(words, n, n + 1, n + _AHEAD - TWISTER_WORDS)
    twist_one(words, last, 0, _AHEAD - 1)


@inlined
def twist_one(words: Word, n: int, following: int, ahead: int) -> None:
    joined = load("uint32", words + 4 * n) & 0x80000000
    joined |= load("uint32", words + 4 * following) & 0x7FFFFFFF
    mixed = load("uint32", words + 4 * ahead) ^ (joined >> 1) ^ (-(joined & 1) & 0x9908B0DF)
    store("uint32", words + 4 * n, mixed)


@inlined
def next_word(block: Word) -> int:
    position = load("int32", block.index)
    if position >= TWISTER_WORDS:
        twist(block.index + 4)
        position = 0
    store("int32", block.index, position + 1)
    word = load("uint32", block.index + 4 + 4 * position)
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return word ^ (word >> 18)


@inlined
def random(_: int, block: Word) -> float:
    high = next_word(block) >> 5
    return (high * 67108864.0 + (next_word(block) >> 6)) * (1.0 / 9007199254740992.0)


@inlined
def uniform(tag: int, block: Word, low: float, high: float) -> float:
    return low + (high - low) * random(tag, block)


@inlined
def bit_length(number: int) -> int:
    """Of a positive number below 2**53, from its exponent as a float."""
    return (bits_of(float(number)) >> 52) - 1022


@routine
def randrange(_: int, block: Word, start: int, stop: int) -> int:
    count = subtract(stop, start)
    require(0 < count < 2**32, RAISES)
    unused = 32 - bit_length(count)
    drawn = next_word(block) >> unused
    while drawn >= count:
        drawn = next_word(block) >> unused
    return start + drawn


@routine
def gauss(tag: int, block: Word, mean: float, scale: float) -> float:
    """Box and Muller's method, which makes two at a time."""
    spare = attributes.attribute(PYTHON_RANDOM, block, GAUSS_NEXT, FLOAT)
    if spare.kind == FLOAT:
        drawn = float_of(spare.payload)
        attributes.set_attribute(PYTHON_RANDOM, block, GAUSS_NEXT, NONE, 0)
        return mean + drawn * scale
    require(spare.kind == NONE, WRONG_TYPE)
    angle = random(tag, block) * _TWO_PI
    radius = llvm("sqrt", -2.0 * c_log(1.0 - random(tag, block)))
    attributes.set_attribute(
        PYTHON_RANDOM, block, GAUSS_NEXT, FLOAT, bits_of(c_sin(angle) * radius)
    )
    return mean + c_cos(angle) * radius * scale


@routine
def normalvariate(tag: int, block: Word, mean: float, scale: float) -> float:
    """Kinderman and Monahan's ratio of uniforms."""
    while True:
        u = random(tag, block)
        v = 1.0 - random(tag, block)
        drawn = _RATIO * (u - 0.5) / v
        if drawn * drawn / 4.0 <= -c_log(v):
            return mean + drawn * scale


@routine
def expovariate(tag: int, block: Word, rate: float) -> float:
    return true_divide(-c_log(1.0 - random(tag, block)), rate)


@routine
def shuffle(tag: int, block: Word, list_tag: int, items: Word) -> None:
    require(list_tag == LIST, WRONG_TYPE)
    for n in range(sequences.length(items) - 1):
        last = sequences.length(items) - 1 - n
        other = randrange(tag, block, 0, last + 1)
        slot = sequences.item(items, last)
        kept_tag, kept = slot.kind, slot.payload
        slot = sequences.item(items, other)
        sequences.set_item(items, last, slot.kind, slot.payload)
        sequences.set_item(items, other, kept_tag, kept)
