"""The recurrent weights, read and changed only where a source cell is active.

Each kernel serves one part: a range of target cells, which belongs to one thread.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Floats, Ints
from refactored._shared.arrays import in_place, packed
from refactored.numba_cpu.compiling import inlined, kernel, thread_count, threaded
from refactored.numba_cpu.lanes import (
    WIDTH,
    add_pair,
    add_scaled,
    dot,
    prefetch_once,
)

DENSE, SPARSE, TABLE = range(3)
DRIVE, ACTIVITY = range(2)  # what processes meet about
_GATHER = 8  # picking one weight out of a row costs about as much as streaming this many
BOTH = 2.0**26
_WEIGHTS_PER_THREAD = 60_000


class Recurrent(NamedTuple):
    kind: int
    bounds: Ints  # where each part's cells begin, and the last one's end
    matrix: Floats  # DENSE: the weights
    data: Floats  # SPARSE: weights by source. TABLE: room for one sum a cell
    targets: Any
    cuts: Ints  # SPARSE: [part, source] where the source's synapses onto the part begin
    changes: Any  # TABLE: float32 [state, cell] the net number of changes
    start: Floats  # TABLE: [state, cell] the drive when the epoch began
    shared: Floats  # TABLE: [state, state] the sources that two states have in common


class Sources(NamedTuple):
    """One state of CA3 as an input."""

    level: Floats
    active: Ints  # the sources whose level is not 0
    number: int  # of those
    state: int  # its row in the table


def new(weights: Weights, kind: int, **given: Any) -> Recurrent:
    cells = len(weights.bias)
    parts = thread_count(weights.w_senses.size, _WEIGHTS_PER_THREAD)
    bounds = np.linspace(0, cells, parts + 1).astype(np.int64)
    none = np.zeros((0, 0))
    sparse = np.zeros(0), np.zeros(0, np.int32), none.astype(np.int64)
    blank = Recurrent(kind, bounds, none, *sparse, none.astype(np.float32), none, none)
    return blank._replace(**given)


@contextlib.contextmanager
def direct(weights: Weights, changes: bool = True) -> Iterator[Recurrent]:
    matrix = weights.w_recurrent
    values = matrix.data if weights.is_sparse else matrix
    with in_place(values) if changes else contextlib.nullcontext([packed(values)]) as (working,):
        if not weights.is_sparse:
            yield new(weights, DENSE, matrix=working)
            return
        made = new(weights, SPARSE, data=working, targets=packed(matrix.indices, None))
        cuts, misplaced = _cuts(matrix.indptr, made.targets, made.bounds)
        if misplaced:
            raise ValueError("the sparse `w_recurrent` must be sorted: call its sort_indices()")
        yield made._replace(cuts=cuts)


@threaded
def _cuts(indptr: Any, targets: Any, bounds: Ints) -> tuple[Ints, int]:
    """Also counts the targets that are out of order or range, which threads would fight over."""
    cuts, misplaced = np.empty((len(bounds), len(indptr) - 1), np.int64), 0
    for source in prange(len(indptr) - 1):
        column = targets[indptr[source] : indptr[source + 1]]
        misplaced += _misplaced(column, bounds[-1])
        for part in range(len(bounds)):
            cuts[part, source] = indptr[source] + _rank(column, bounds[part])
    return cuts, misplaced


@kernel
def _misplaced(column: Any, cells: int) -> int:
    wrong = len(column) > 0 and (column[0] < 0 or column[-1] >= cells)
    for k in range(1, len(column)):
        wrong |= column[k] < column[k - 1]
    return int(wrong)


@kernel
def _rank(column: Any, cell: int) -> int:
    """As np.searchsorted, with no branch to mispredict."""
    low, size = 0, len(column)
    while size > 1:
        half = size // 2
        low, size = low + half * (column[np.uint64(low + half - 1)] < cell), size - half
    return low + (size == 1 and column[low] < cell)


@kernel
def list_active(level: Floats, active: Ints) -> int:
    count = 0
    for source in range(len(level)):
        active[count] = source
        count += level[source] != 0
    return count


def _over_synapses(visit: Any) -> Any:
    """Makes a function of one synapse into one of all the synapses of the n-th active source.

    A later source's synapses are far away, where the processor would not think to look. They are
    fetched a cache line at a time, in step with the work.
    """
    visit = njit(inline="always")(visit)

    @njit(inline="always")
    def walk(
        net: Recurrent, part: int, sources: Sources, n: int, cells: Any, amount: float
    ) -> None:
        source, later = sources.active[n], sources.active[min(n + 2, sources.number - 1)]
        low, high = net.cuts[part, source], net.cuts[part + 1, source]
        ahead, whole = net.cuts[part, later] - low, low + (high - low & -WIDTH)
        for line in range(low, whole, WIDTH):
            prefetch_once(net.data, line + ahead)
            prefetch_once(net.targets, line + ahead)
            for lane in range(WIDTH):
                visit(net, np.uint64(line + lane), cells, amount)
        for line in (whole, whole + WIDTH):
            prefetch_once(net.data, line + ahead)
            prefetch_once(net.targets, line + ahead)
        for synapse in range(whole, high):
            visit(net, np.uint64(synapse), cells, amount)

    return walk


@_over_synapses
def _send(net: Recurrent, synapse: int, drive: Floats, level: float) -> None:
    drive[np.uint64(net.targets[synapse])] += level * net.data[synapse]


@_over_synapses
def _send_and_count(net: Recurrent, synapse: int, sums: Floats, count: float) -> None:
    add_pair(sums, 2 * np.int64(net.targets[synapse]), net.data[synapse], count)


@_over_synapses
def _change(net: Recurrent, synapse: int, change: Any, rate: float) -> None:
    net.data[synapse] += rate * change[np.uint64(net.targets[synapse])]


@kernel
def deliver(net: Recurrent, part: int, sources: Sources, drive: Floats) -> None:
    """Add the weighted levels of the sources to `drive`."""
    if net.kind == SPARSE:
        for n in range(sources.number):
            _send(net, part, sources, n, drive, sources.level[sources.active[n]])
        return
    width = len(sources.level)
    for cell in range(net.bounds[part], net.bounds[part + 1]):
        if sources.number * _GATHER > width:
            drive[cell] += dot(net.matrix, cell * width, sources.level)
        else:
            summed = 0.0
            for n in range(sources.number):
                source = np.uint64(sources.active[n])
                summed += net.matrix[cell, source] * sources.level[source]
            drive[cell] += summed


@kernel
def read(
    net: Recurrent, part: int, now: Sources, before: Sources, rate: float, sums: Floats
) -> None:
    """For each cell: its drive, and its active inputs now and in both states, as `counts` packs."""
    low, high = net.bounds[part], net.bounds[part + 1]
    if net.kind == TABLE:
        shared = net.shared[now.state]
        both = shared[now.state] + BOTH * shared[before.state]
        learnt = net.data[low:high]
        for n in range(len(learnt)):
            learnt[n] = 0.0
        for state in range(len(shared)):
            changes = net.changes[state, low:high]
            for n in range(len(learnt)):
                learnt[n] += shared[state] * changes[n]
        for cell in range(low, high):
            sums[cell, 0], sums[cell, 1] = net.start[now.state, cell] + rate * net.data[cell], both
    elif net.kind == DENSE:
        both = now.number + BOTH * dot(before.level, 0, now.level)
        for cell in range(low, high):
            sums[cell, 0], sums[cell, 1] = 0.0, both
        deliver(net, part, now, sums[:, 0])
    else:
        for cell in range(low, high):
            sums[cell, 0] = sums[cell, 1] = 0.0
        for n in range(now.number):
            _send_and_count(net, part, now, n, sums, 1 + BOTH * before.level[now.active[n]])


@inlined
def counts(packed_counts: float) -> tuple[float, float]:
    """Two whole numbers share one float, so that a synapse touches 16 bytes of its target."""
    both = np.floor(packed_counts / BOTH)
    return packed_counts - both * BOTH, both


@kernel
def write(net: Recurrent, part: int, sources: Sources, change: Any, rate: float) -> None:
    """Wake and sleep share their previous state, so their two changes are made as one."""
    if net.kind == SPARSE:
        for n in range(sources.number):
            _change(net, part, sources, n, change, rate)
        return
    width = len(sources.level)
    for cell in range(net.bounds[part], net.bounds[part + 1]):
        if net.kind == TABLE:
            net.changes[sources.state, cell] += change[cell]
        elif change[cell] and sources.number * _GATHER > width:
            add_scaled(net.matrix, cell * width, sources.level, 0, width, rate * change[cell])
        elif change[cell]:
            for n in range(sources.number):
                net.matrix[cell, sources.active[n]] += rate * change[cell]
