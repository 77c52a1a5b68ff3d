"""The legacy loop's own random numbers, made by the thread that uses them.

A step's draws are one row. A stream is a run of its columns, which leaps from row to row. A
generator other than NumPy's default is asked for its rows in the usual way.
"""

import math
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from legacy.support.arrays import Floats, Ints
from refactored._shared import pcg
from refactored.numba_cpu.compiling import (
    Builder,
    Code,
    Target,
    Value,
    Values,
    inlined,
    kernel,
)
from refactored.numba_cpu.lanes import Lanes, aligned, log_floor, splat

DOUBT = 0.07  # more than `rough_log_odds` is out by
_ONCE, _TWICE = (tuple(map(np.uint64, pcg.words(pcg.MULTIPLIER**n % 2**128))) for n in (1, 2))
_ONE = np.float64(1).view(np.uint64)


class Draws(NamedTuple):
    columns: Ints  # where each stream begins
    rows: Floats  # empty, unless they had to be drawn ahead
    streams: NDArray[np.uint64]  # a cache line each: its state, the increment, and the leap


def next_draws(rng: np.random.Generator | None, steps: int, width: int, columns: Ints) -> Draws:
    """`rng` is left as if it had made them all."""
    streams = aligned((len(columns), 8), np.uint64)
    if rng is None or not (own := pcg.state_of(rng)):
        return Draws(
            columns, np.zeros((0, 0)) if rng is None else rng.random((steps, width)), streams
        )
    fixed = own[1], *pcg.leap(own[1], width)
    streams[:] = [pcg.words(pcg.after(*own, column), *fixed) for column in columns.tolist()]
    pcg.skip(rng, steps * width)
    return Draws(columns, np.zeros((0, 0)), streams)


@intrinsic
def _times_plus(_: Context, number: types.Type, factor: types.Type, term: types.Type) -> Code:
    """Each is 128 bits, as its high and its low word."""

    def generate(context: Target, builder: Builder, call: Signature, values: Values) -> Value:
        wide, word = ir.IntType(128), ir.IntType(64)

        def joined(pair: Value) -> Value:
            high, low = (builder.zext(builder.extract_value(pair, n), wide) for n in (0, 1))
            return builder.or_(builder.shl(high, wide(64)), low)

        a, b, c = map(joined, values)
        result = builder.add(builder.mul(a, b), c)
        halves = [builder.trunc(half, word) for half in (builder.lshr(result, wide(64)), result)]
        return context.make_tuple(builder, call.return_type, halves)

    pair = types.UniTuple(types.uint64, 2)
    return pair(pair, pair, pair), generate


@inlined
def _word(state: tuple[np.uint64, np.uint64]) -> np.uint64:
    mixed, turn = state[0] ^ state[1], state[0] >> np.uint64(58)
    return mixed >> turn | mixed << (-turn & np.uint64(63))


@kernel
def draw(draws: Draws, stream: int, step: int, found: Floats) -> None:
    """Call it once a step for each stream."""
    if len(draws.rows):
        row = draws.rows[step, draws.columns[stream] :]
        for n in range(len(found)):
            found[n] = row[n]
        return
    own = draws.streams[stream]
    state, increment = (own[0], own[1]), (own[2], own[3])
    own[0], own[1] = _times_plus(state, (own[4], own[5]), (own[6], own[7]))
    words = found.view(np.uint64)
    twice = _times_plus(increment, _ONCE, increment)
    early = _times_plus(state, _ONCE, increment)
    for n in range(0, len(found) - 1, 2):  # two chains, so that neither waits for its own product
        state = _times_plus(state, _TWICE, twice)
        words[n], words[n + 1] = _word(early), _word(state)
        early = _times_plus(early, _TWICE, twice)
    if len(found) % 2:
        words[-1] = _word(early)
    for n in range(len(found)):  # the upper 53 bits as a fraction, in steps that vectorise
        bits = np.float64(found[n]).view(np.uint64)
        upper = np.uint64(bits >> np.uint64(12) | _ONE).view(np.float64) - 1
        found[n] = upper + 2.0**-53 if bits & np.uint64(2**11) else upper


@inlined
def log_odds(draw: float) -> float:
    return math.log(draw / (1 - draw))


@inlined
def rough_log_odds(draws: Lanes) -> Lanes:
    return log_floor(draws) - log_floor(splat(1.0) - draws)
