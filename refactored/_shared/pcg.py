"""NumPy's default generator, PCG64, for kernels that make its draws themselves.

It steps a 128-bit number by a multiplication and an addition. Any count of such steps is again one
of each, so a thread can go straight to its own draws.
"""

import numpy as np

MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_WORD = 2**64


def state_of(rng: np.random.Generator) -> tuple[int, int] | None:
    """The number and what each step adds to it, or None for any other kind of generator."""
    if type(rng) is not np.random.Generator or type(rng.bit_generator) is not np.random.PCG64:
        return None
    own = rng.bit_generator.state["state"]
    return own["state"], own["inc"]


def leap(increment: int, count: int) -> tuple[int, int]:
    """What to multiply by and add, to take `count` steps."""
    power = pow(MULTIPLIER, count, (MULTIPLIER - 1) * _WORD**2)
    return power % _WORD**2, (power - 1) // (MULTIPLIER - 1) * increment % _WORD**2


def after(state: int, increment: int, count: int) -> int:
    times, plus = leap(increment, count)
    return (state * times + plus) % _WORD**2


def skip(rng: np.random.Generator, count: int) -> None:
    """Leave `rng` as `count` draws would. Its `advance` would drop a half-used word."""
    whole = dict(rng.bit_generator.state)
    own = whole["state"]
    rng.bit_generator.state = whole | {
        "state": own | {"state": after(own["state"], own["inc"], count)}
    }


def words(*numbers: int) -> list[int]:
    """The high and the low half of each."""
    return [half for number in numbers for half in divmod(number, _WORD)]
