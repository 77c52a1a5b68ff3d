"""The least seconds that a step of `numba_cpu` could take: by its bytes, and by its arithmetic."""

import time
from collections.abc import Callable

import numpy as np
from numba import njit, prange
from scipy import ndimage

from legacy.hippocampus.state import Lesson, Weights
from legacy.lissom.fields import respond
from legacy.lissom.lgn import relay
from legacy.lissom.settling import first_activation, squash
from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.basal_ganglia import blur_factors
from refactored.numba_cpu.lanes import WIDTH


def _best(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        began, _ = time.perf_counter(), work()
        times.append(time.perf_counter() - began)
    return min(times)


@njit(parallel=True)
def _read(parts: np.ndarray, repeats: int) -> int:
    total = 0
    for part in prange(len(parts)):
        for again in range(repeats):
            for value in parts[part]:
                total += value ^ again
    return total


def floors(moved: float, held: float, products: float, threads: int = 2) -> list[float]:
    """`moved` bytes out of `held`, and multiplications with their additions."""
    parts = np.ones((threads, int(min(held, 1e9)) // 8 // threads), np.int64)
    repeats, square = int(1e9 // parts.nbytes), np.ones((1200, 1200))
    bandwidth = repeats * parts.nbytes / _best(lambda: _read(parts, repeats))
    time.sleep(0.2)
    arithmetic = len(square) ** 3 / _best(lambda: square @ square)
    return [moved / bandwidth, products / arithmetic]


def of_ca3(weights: Weights, lesson: Lesson, active: float) -> list[float]:
    """Wake and sleep each read a byte and a draw for each cell and active input.

    A cell that fires has its row read for the dream, and then changed. On every other step, the
    synapses of the active sources are read, and their targets read again. Four bytes' sums count as
    one product.
    """
    cells, width = len(weights.bias), lesson.senses.shape[1] + lesson.odometry.shape[1]
    on = lesson.senses.sum(axis=1).mean() + lesson.odometry.sum(axis=1).mean() / 2
    moved, held = 2 * cells * (on + 16 + active * 12 * width), cells * width * 9.0
    synapses = 0.0
    if weights.is_sparse:
        synapses = weights.w_recurrent.nnz * lesson.ideal.mean() / 2
        held += 12 * weights.w_recurrent.nnz
    products = 2 * cells * (on / 4 + active * (2 * on + width / 2)) + synapses
    return floors(moved + 16 * synapses, held, products)


def _sources(projection: Projection, activity: Floats) -> Floats:
    """How many active cells each unit's window holds."""
    side = 2 * projection.reach + 1
    return ndimage.uniform_filter(1.0 * (activity > 0), side, mode="constant") * side**2


def of_cortex(cortex: Cortex, retinas: Floats) -> list[float]:
    """The afferent weights are read once in eight presentations, and an active unit's all change.

    A pass of settling reads the weights from active cells, and inhibition only where it matters.
    """
    afferent, excitatory, inhibitory = cortex.projections
    held, lateral, learning = sum(p.weights.nbytes for p in cortex.projections), 0.0, 0.0
    for images in retinas:
        drive, activity = first_activation(cortex, relay(cortex, images))
        for _ in range(cortex.passes - 1):
            excited = drive + respond(excitatory, activity[None])
            lateral += _sources(excitatory, activity).sum()
            lateral += _sources(inhibitory, activity)[excited > cortex.lower].sum()
            activity = squash(cortex, excited + respond(inhibitory, activity[None]))
        learning += np.mean(activity > 0) * held / 8
    lateral, learning = lateral / len(retinas), learning / len(retinas)
    relayed = afferent.source_width**2 * np.size(0 if cortex.lgn is None else cortex.lgn)
    moved = afferent.weights.nbytes / WIDTH + 8 * lateral + 16 * learning
    return floors(moved, held, relayed + afferent.weights.size + lateral + 2 * learning)


def of_ganglia(side: int) -> list[float]:
    """Three blurs, whose products are halved by symmetry. A frame comes in, and one goes out."""
    rank = len(blur_factors(side)[0])
    return floors(16 * side**2, 1e9, 3 * (rank * side**2 + rank**2 * side) + 12 * side**2)
