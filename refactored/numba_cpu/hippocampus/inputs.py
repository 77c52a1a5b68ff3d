"""Lists of the active senses and odometry, as they are seen or dreamt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from legacy.support.arrays import Bits, Floats, Indices, Ints
from refactored.numba_cpu.compiling import inlined
from refactored.numba_cpu.hippocampus.draws import DOUBT, log_odds, rough_log_odds
from refactored.numba_cpu.lanes import WIDTH, above, first, list_lanes, load_some, splat

SEEN, DREAMT, BOTH, ONLY_SEEN, ONLY_DREAMT, _LISTS = range(6)


class Inputs(NamedTuple):
    rows: NDArray[np.uint32]  # [list, n]: the senses, and then the odometry
    odometry: NDArray[np.uint32]  # the same odometry, counted from its own first cell
    counts: Ints  # [list, senses or odometry]
    masks: Bits  # [seen or dreamt, senses or odometry, eight of them]
    senses: int


def new_inputs(senses: int, odometry: int) -> Inputs:
    lists = np.zeros((2, _LISTS, senses + odometry + WIDTH), np.uint32)
    masks = np.zeros((2, 2, max(senses, odometry) // WIDTH + 1), np.uint8)
    return Inputs(lists[0], lists[1], np.zeros((_LISTS, 2), np.int64), masks, senses)


@inlined
def listed(inputs: Inputs, which: int, full: bool) -> tuple[Indices, Indices]:
    """The senses, and the odometry unless the step is senses-only."""
    sensed, felt = inputs.counts[which, 0], inputs.counts[which, 1] * full
    return inputs.rows[which, :sensed], inputs.odometry[which, :felt]


@inlined
def _pick(seen: int, dreamt: int, which: int) -> int:
    if which <= DREAMT:
        return seen if which == SEEN else dreamt
    return (
        seen & dreamt if which == BOTH else seen & ~dreamt if which == ONLY_SEEN else dreamt & ~seen
    )


@inlined
def _list(inputs: Inputs, which: int) -> None:
    masks, rows, odometry, sensed, felt = (
        inputs.masks,
        inputs.rows[which],
        inputs.odometry[which],
        0,
        0,
    )
    for n in range(inputs.senses // WIDTH + 1):
        mask = _pick(masks[SEEN, 0, n], masks[DREAMT, 0, n], which)
        sensed = list_lanes(rows, sensed, mask, n * WIDTH)
    for n in range((len(rows) - inputs.senses - 1) // WIDTH):
        mask = _pick(masks[SEEN, 1, n], masks[DREAMT, 1, n], which)
        felt = list_lanes(odometry, felt, mask, n * WIDTH)
    inputs.counts[which, 0], inputs.counts[which, 1] = sensed, felt
    for n in range(felt):
        rows[sensed + n] = inputs.senses + odometry[n]


@inlined
def see(inputs: Inputs, senses: Bits, odometry: Bits) -> None:
    """The `senses` are eight to a byte."""
    for n in range(len(senses)):
        inputs.masks[SEEN, 0, n] = senses[n]
    for j in range(0, len(odometry), WIDTH):
        mask = 0
        for n in range(min(WIDTH, len(odometry) - j)):
            mask |= (odometry[j + n] > 0) << n
        inputs.masks[SEEN, 1, j // WIDTH] = mask
    _list(inputs, np.int64(SEEN))


@inlined
def _sample(drive: Floats, draws: Floats, masks: Bits) -> None:
    """A logarithm is taken only where a rough one leaves the outcome in doubt."""
    for j in range(0, len(draws), WIDTH):
        some = first(len(draws) - j)
        margin = load_some(drive, j, some) - rough_log_odds(load_some(draws, j, some))
        mask = above(margin, splat(DOUBT)) & some
        doubts = above(margin, splat(-DOUBT)) & some & ~mask
        for n in range(WIDTH if doubts else 0):
            if doubts >> n & 1 and drive[j + n] > log_odds(draws[j + n]):
                mask |= 1 << n
        masks[j // WIDTH] = mask


@inlined
def dream(inputs: Inputs, drive: Floats, draws: Floats) -> None:
    """`drive` has the senses first, and `draws` has them last."""
    odometry = len(draws) - inputs.senses
    _sample(drive, draws[odometry:], inputs.masks[DREAMT, 0])
    _sample(drive[inputs.senses :], draws[:odometry], inputs.masks[DREAMT, 1])
    for which in range(DREAMT, _LISTS):
        _list(inputs, which)
