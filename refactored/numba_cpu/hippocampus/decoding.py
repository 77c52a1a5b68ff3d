"""From CA1's log-odds to a place, a heading and the subiculum, and on to the next odometry."""

from typing import NamedTuple

from legacy.hippocampus.state import LIGHT, SMOOTHING, WHISKER_PATTERNS
from legacy.support.arrays import Bits, Flags, Floats, Ints
from refactored.numba_cpu.compiling import kernel


class Wiring(NamedTuple):
    """A `Circuit`."""

    ahead: Ints
    odometry: Bits
    block_inputs: Ints
    block_words: Bits
    first_heading: int
    first_pattern: int


class Journey(NamedTuple):
    """A `Trip`'s motion, and its `Track`. The first three of those begin a step earlier."""

    moved: Flags
    turn: Ints
    threshold: float
    place: Ints
    heading: Ints
    subiculum: Floats
    senses_only: Flags
    activity: Bits


@kernel
def reckon(wiring: Wiring, journey: Journey, step: int, senses: Bits, odometry: Bits) -> None:
    place, heading = journey.place[step], journey.heading[step]
    reached = wiring.ahead[place, heading] if journey.moved[step] else place
    felt = wiring.odometry[reached, (heading + journey.turn[step]) % 4, senses[LIGHT]]
    for j in range(len(odometry)):
        odometry[j] = felt[j]
    journey.senses_only[step] = journey.subiculum[step] > journey.threshold


@kernel
def decode(wiring: Wiring, journey: Journey, step: int, ca1: Floats, senses: Bits) -> None:
    pattern = WHISKER_PATTERNS[_strongest(ca1, wiring.first_pattern, 3)]
    whiskers = colours = words = 0
    for j in range(3):
        whiskers += senses[j] != pattern[j]
        colours += senses[3 + j] != (ca1[3 + j] > 0)
    blocks, size = wiring.block_inputs.shape
    for block in range(blocks):
        winner = _strongest(ca1, wiring.first_pattern + 3 + block * size, size)
        for j in range(size):
            words += senses[wiring.block_inputs[block, j]] != wiring.block_words[block, winner, j]
    light = senses[LIGHT] != (ca1[LIGHT] > 0)
    mismatch = (whiskers / 3 + colours / 3 + light + words / (blocks * size)) / 4
    headings, before = len(senses) + wiring.first_heading, journey.subiculum[step]
    journey.place[step + 1] = _strongest(ca1, headings + 4, len(wiring.ahead))
    journey.heading[step + 1] = _strongest(ca1, headings, 4)
    journey.subiculum[step + 1] = before + SMOOTHING * (mismatch - before)


@kernel
def _strongest(values: Floats, start: int, count: int) -> int:
    best = 0
    for j in range(1, count):
        best = j if values[start + j] > values[start + best] else best
    return best
