"""The legacy loop's own random numbers, made on the device, since they outweigh the weights.

NumPy's default generator, PCG64, steps a 128-bit number by a multiplication and an addition. Any
count of such steps is again one of each, so a thread can go straight to its own draws.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import cuda

from legacy.hippocampus.state import Weights
from refactored._shared.hippocampus import thresholds
from refactored.numba_cuda.device import SIMULATED, batches, by_threads, kernel, part, upload

_DRAWS = 2**25  # that the device holds at a time
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_JUMPS = 32
_WORD = 2**64
_ONE = np.uint64(2**53)


def on_device(
    weights: Weights, steps: int, rng: np.random.Generator, real: Any
) -> Iterator[tuple[int, int, Any]]:
    """Batches of steps, each with its thresholds as log-odds, a row to a step."""
    width = sum(weights.draw_counts)
    spans = [*batches(steps, _DRAWS // width)]
    if SIMULATED or type(getattr(rng, "bit_generator", None)) is not np.random.PCG64:
        for span, drawn in thresholds(weights, steps, rng, spans[0][1] if spans else 1):
            yield span.start, span.stop, upload(drawn, real)
        return
    state: Any = rng.bit_generator.state
    own, doubled = state["state"], _doublings(state["state"]["inc"])
    jumps = upload([[*_words(times), *_words(plus)] for times, plus in doubled], np.uint64)
    for start, stop in spans:
        bars = cuda.device_array((count := (stop - start) * width), real)
        blocks, threads = by_threads(count)
        power = (blocks * threads).bit_length() - 1
        draw[2**power // threads, threads](
            *map(np.uint64, _words(own["state"])), jumps, power, bars
        )
        for bit, (times, plus) in enumerate(doubled):
            own["state"] = (
                (own["state"] * times + plus) % _WORD**2 if count >> bit & 1 else own["state"]
            )
        rng.bit_generator.state = state
        yield start, stop, bars.reshape(stop - start, width)


def _doublings(increment: int) -> list[tuple[int, int]]:
    """What to multiply by and add, to take 1, 2, 4 and more steps."""
    found = [(_MULTIPLIER, increment)]
    for _ in range(_JUMPS - 1):
        times, plus = found[-1]
        found.append((times * times % _WORD**2, (times + 1) * plus % _WORD**2))
    return found


def _words(number: int) -> tuple[int, int]:
    return divmod(number, _WORD)


@part
def _jumped(high: Any, low: Any, jumps: Any, power: int) -> tuple[Any, Any]:
    by_high, by_low, product = jumps[power, 0], jumps[power, 1], low * jumps[power, 1]
    high = high * by_low + low * by_high + np.uint64(cuda.libdevice.umul64hi(low, by_low))
    low = product + jumps[power, 3]
    return high + jumps[power, 2] + np.uint64(low < product), low


@kernel
def draw(high: Any, low: Any, jumps: Any, power: int, bars: Any) -> None:
    """There are 2**power threads."""
    first, real = cuda.grid(1), bars.dtype.type
    for bit in range(power + 1):
        if (first + 1) >> bit & 1:
            high, low = _jumped(high, low, jumps, bit)
    for n in range(first, len(bars), cuda.gridsize(1)):
        mixed, turn = high ^ low, high >> np.uint64(58)
        bits = (mixed >> turn | mixed << ((np.uint64(64) - turn) & np.uint64(63))) >> np.uint64(11)
        bars[n] = np.log(real(bits) / real(_ONE - bits))
        high, low = _jumped(high, low, jumps, power)
