"""Lists of the active senses and odometry, as they are seen or dreamt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from legacy.support.arrays import Bits, Floats, Ints
from refactored.numba_cpu.compiling import inlined
from refactored.numba_cpu.hippocampus.draws import log_odds
from refactored.numba_cpu.lanes import WIDTH, above, first, list_lanes, load_some, log_floor, splat

SEEN, DREAMT = range(2)
_DOUBT = 0.07  # more than `log_floor` is out by


class Inputs(NamedTuple):
    rows: NDArray[np.uint32]  # [seen or dreamt, n]: the senses, and then the odometry
    odometry: NDArray[np.uint32]  # the same odometry, counted from its own first cell
    counts: Ints  # [seen or dreamt, senses or odometry]


def new_inputs(width: int) -> Inputs:
    lists = np.zeros((2, 2, width + WIDTH), np.uint32)
    return Inputs(lists[0], lists[1], np.zeros((2, 2), np.int64))


@inlined
def _join(inputs: Inputs, which: int, sensed: int, felt: int, senses: int) -> None:
    inputs.counts[which, 0], inputs.counts[which, 1] = sensed, felt
    for n in range(felt):
        inputs.rows[which, sensed + n] = senses + inputs.odometry[which, n]


@inlined
def see(inputs: Inputs, masks: Bits, senses: int, odometry: Bits) -> None:
    """`masks` has the senses, eight to a byte."""
    sensed = felt = 0
    for n in range(len(masks)):
        sensed = list_lanes(inputs.rows[SEEN], sensed, masks[n], n * WIDTH)
    for j in range(len(odometry)):
        inputs.odometry[SEEN, np.uint64(felt)] = j
        felt += odometry[j] > 0
    _join(inputs, np.int64(SEEN), sensed, felt, senses)


@inlined
def _sample(drive: Floats, draws: Floats, listed: NDArray[np.uint32]) -> int:
    """A logarithm is taken only where a rough one leaves the outcome in doubt."""
    count = 0
    for j in range(0, len(draws), WIDTH):
        some = first(len(draws) - j)
        draw = load_some(draws, j, some)
        margin = load_some(drive, j, some) - (log_floor(draw) - log_floor(splat(1.0) - draw))
        mask = above(margin, splat(_DOUBT)) & some
        doubts = above(margin, splat(-_DOUBT)) & some & ~mask
        for n in range(WIDTH if doubts else 0):
            if doubts >> n & 1 and drive[j + n] > log_odds(draws[j + n]):
                mask |= 1 << n
        count = list_lanes(listed, count, mask, j)
    return count


@inlined
def dream(inputs: Inputs, drive: Floats, draws: Floats, senses: int) -> None:
    """`drive` has the senses first, and `draws` has them last."""
    odometry = len(draws) - senses
    sensed = _sample(drive, draws[odometry:], inputs.rows[DREAMT])
    felt = _sample(drive[senses:], draws[:odometry], inputs.odometry[DREAMT])
    _join(inputs, np.int64(DREAMT), sensed, felt, senses)
