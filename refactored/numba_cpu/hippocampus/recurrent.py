"""The recurrent weights, read and changed only where a source cell is active.

Each cell's drive is kept from step to step, and only the sources that changed are delivered. Each
kernel serves one part: a range of target cells, which belongs to one thread.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Bits, Floats, Indices, Ints
from refactored._shared.arrays import in_place, packed
from refactored.numba_cpu.compiling import kernel, thread_count, threaded
from refactored.numba_cpu.hippocampus.screen import TILE
from refactored.numba_cpu.lanes import WIDTH, add_pair, aligned, prefetch_once

DENSE, SPARSE, TABLE = range(3)
HELD, NEXT, ROSE, FELL = range(4)  # the lists of sources. The first two take turns.
_TURN, _AFRESH, _STATE = range(4, 7)  # the entries of `counts` after the lists' lengths
_CELLS_PER_THREAD = 400
_FEW = 40  # if fewer than one cell in this many changes, it pays to test each synapse
Changes = NDArray[np.int8]


class Recurrent(NamedTuple):
    kind: int
    bounds: Ints  # where each part's cells begin, which is at a tile, and the last one's end
    drives: Floats  # [cell, its drive or its number of active sources], to the end of a tile
    delivered: Bits  # the state that those are of
    lists: NDArray[np.uint32]
    counts: Ints
    matrix: Floats  # DENSE: the weights. TABLE: [state, cell] the drives
    data: Floats  # SPARSE: the weights, by source
    targets: Indices
    cuts: Ints  # SPARSE: [part, source] where the source's synapses onto the part begin
    changes: NDArray[np.float32]  # TABLE: [state, cell] the net number of changes
    shared: Floats  # TABLE: [state, state] the sources that two states have in common


def new(weights: Weights, kind: int) -> Recurrent:
    cells, sources = weights.w_recurrent.shape
    tiles, none = -(-cells // TILE), np.zeros((0, 0))
    parts = max(1, min(tiles, thread_count(cells, _CELLS_PER_THREAD)))
    return Recurrent(
        kind,
        bounds=np.minimum(np.arange(parts + 1) * tiles // parts * TILE, cells),
        drives=aligned((tiles * TILE, 2)),
        delivered=np.zeros(sources, np.uint8),
        lists=np.zeros((4, sources + 1), np.uint32),
        counts=np.zeros(_STATE + 2, np.int64),
        matrix=none,
        data=np.zeros(0),
        targets=np.zeros(0, np.int32),
        cuts=none.astype(np.int64),
        changes=none.astype(np.float32),
        shared=none,
    )


@contextlib.contextmanager
def direct(weights: Weights, changes: bool = True) -> Iterator[Recurrent]:
    matrix = weights.w_recurrent
    values = matrix.data if weights.is_sparse else matrix
    with in_place(values) if changes else contextlib.nullcontext([packed(values)]) as (working,):
        if not weights.is_sparse:
            yield new(weights, DENSE)._replace(matrix=working)
            return
        made = new(weights, SPARSE)._replace(data=working, targets=packed(matrix.indices, None))
        cuts, misplaced = _cuts(matrix.indptr, made.targets, made.bounds)
        if misplaced:
            raise ValueError("the sparse `w_recurrent` must be sorted: call its sort_indices()")
        yield made._replace(cuts=cuts)


@threaded
def _cuts(indptr: Indices, targets: Indices, bounds: Ints) -> tuple[Ints, int]:
    """Also counts the targets that are out of order or range, which threads would fight over."""
    cuts, misplaced = np.empty((len(bounds), len(indptr) - 1), np.int64), 0
    for source in prange(len(indptr) - 1):
        column = targets[indptr[source] : indptr[source + 1]]
        misplaced += _misplaced(column, bounds[-1])
        for part in range(len(bounds)):
            cuts[part, source] = indptr[source] + _rank(column, bounds[part])
    return cuts, misplaced


@kernel
def _misplaced(column: Indices, cells: int) -> int:
    wrong = len(column) > 0 and (column[0] < 0 or column[-1] >= cells)
    for k in range(1, len(column)):
        wrong |= column[k] < column[k - 1]
    return int(wrong)


@kernel
def _rank(column: Indices, cell: int) -> int:
    """As np.searchsorted, with no branch to mispredict."""
    low, size = 0, len(column)
    while size > 1:
        half = size // 2
        low, size = low + half * (column[np.uint64(low + half - 1)] < cell), size - half
    return low + (size == 1 and column[low] < cell)


@kernel
def present(net: Recurrent, previous: Bits, state: int) -> None:
    """Make these the sources, for each part to `deliver`. `state` is their row in a table."""
    counts = net.counts
    counts[_TURN] = turn = 1 - counts[_TURN]
    counts[_STATE + turn] = state
    if net.kind == TABLE:
        return
    held, rose, fell = net.lists[turn], net.lists[ROSE], net.lists[FELL]
    on = up = down = 0
    for first in range(0, len(previous), 32):
        now, before, either = previous[first : first + 32], net.delivered[first : first + 32], 0
        for n in range(len(now)):
            either |= now[n] | before[n]
        for n in range(len(now) if either else 0):
            held[np.uint64(on)] = rose[np.uint64(up)] = fell[np.uint64(down)] = first + n
            on, up, down = on + (now[n] > 0), up + (now[n] > before[n]), down + (now[n] < before[n])
            before[n] = now[n]
    counts[turn], counts[ROSE], counts[FELL], counts[_AFRESH] = on, up, down, up + down >= on


def _over_synapses(visit: Callable[..., None]) -> Callable[..., None]:
    """Makes a function of one synapse into one of all the synapses of some sources onto a part.

    A later source's synapses are far away, where the processor would not think to look. They are
    fetched a cache line at a time, in step with the work.
    """
    visit = njit(inline="always")(visit)

    @njit(inline="always")
    def walk(
        net: Recurrent, part: int, sources: Indices, cells: Floats | Changes, by: float, all_: bool
    ) -> None:
        for n in range(len(sources)):
            source, later = sources[n], sources[min(n + 2, len(sources) - 1)]
            low, high = net.cuts[part, source], net.cuts[part + 1, source]
            ahead, whole = net.cuts[part, later] - low, low + (high - low & -WIDTH)
            for line in range(low, whole, WIDTH):
                if all_:
                    prefetch_once(net.data, line + ahead)
                prefetch_once(net.targets, line + ahead)
                for lane in range(WIDTH):
                    visit(net, np.uint64(line + lane), cells, by)
            for synapse in range(whole, high):
                visit(net, np.uint64(synapse), cells, by)

    return walk


@_over_synapses
def _send(net: Recurrent, synapse: int, drives: Floats, sign: float) -> None:
    add_pair(drives, 2 * np.int64(net.targets[synapse]), sign * net.data[synapse], sign)


@_over_synapses
def _change_all(net: Recurrent, synapse: int, change: Changes, rate: float) -> None:
    net.data[synapse] += rate * change[np.uint64(net.targets[synapse])]


@_over_synapses
def _change_few(net: Recurrent, synapse: int, change: Changes, rate: float) -> None:
    steps = change[np.uint64(net.targets[synapse])]
    if steps:
        net.data[synapse] += rate * steps


@kernel
def _add(net: Recurrent, part: int, sources: Indices, sign: float) -> None:
    if net.kind == SPARSE:
        _send(net, part, sources, net.drives, sign, True)
        return
    for cell in range(net.bounds[part], net.bounds[part + 1] if len(sources) else 0):
        row, summed = net.matrix[cell], 0.0
        for source in sources:
            summed += row[source]
        add_pair(net.drives, 2 * cell, sign * summed, sign * len(sources))


@kernel
def deliver(net: Recurrent, part: int) -> None:
    low, high, turn = net.bounds[part], net.bounds[part + 1], net.counts[_TURN]
    drives = net.drives[low:high]
    if net.kind == TABLE:
        state = net.counts[_STATE + turn]
        row, active = net.matrix[state, low:high], net.shared[state, state]
        for n in range(len(row)):
            drives[n, 0], drives[n, 1] = row[n], active
    elif net.counts[_AFRESH]:
        for n in range(len(drives)):
            drives[n, 0] = drives[n, 1] = 0.0
        _add(net, part, net.lists[turn, : net.counts[turn]], 1.0)
    else:
        _add(net, part, net.lists[ROSE, : net.counts[ROSE]], 1.0)
        _add(net, part, net.lists[FELL, : net.counts[FELL]], -1.0)


@kernel
def write(
    net: Recurrent, part: int, replaced: bool, fired: Indices, change: Changes, rate: float
) -> None:
    """Wake and sleep share their sources, so their two changes are made as one.

    `replaced` says that the next step's sources have been presented meanwhile. The cells that
    change are moved to the front of `fired`.
    """
    turn, count = net.counts[_TURN] ^ replaced, 0
    sources, state = net.lists[turn, : net.counts[turn]], net.counts[_STATE + turn]
    for cell in fired:
        fired[np.uint64(count)] = cell
        count += change[cell] != 0
    changed = fired[:count]
    if net.kind == SPARSE and count * _FEW > net.bounds[part + 1] - net.bounds[part]:
        _change_all(net, part, sources, change, rate, True)
    elif net.kind == SPARSE and count:
        _change_few(net, part, sources, change, rate, False)
    elif net.kind == DENSE:
        for cell in changed:
            for source in sources:
                net.matrix[cell, source] += rate * change[cell]
    elif count:
        for cell in changed:
            net.changes[state, cell] += change[cell]
        for other in range(len(net.shared)):
            drives, by = net.matrix[other], rate * net.shared[state, other]
            for cell in changed:
                drives[cell] += by * change[cell]
