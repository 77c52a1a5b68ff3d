"""The recurrent weights on the device."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import tensorflow as tf

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Floats
from refactored.tf_xla.compiling import State, Tensor, compiled, for_gpu, real, view, whole

# Values, and for a sparse matrix the target and source of each. A dense one has none of those.
Synapses = tuple[Tensor, Tensor, Tensor]
DENSE, SPARSE = (real(2), whole(1), whole(1)), (real(1), whole(1), whole(1))
_TILE = 2**20  # weights that cross at a time: few enough to stay in the cache
_GPU_TILE = 2**25


def upload(weights: Weights) -> Synapses:
    matrix = weights.w_recurrent
    values, targets, sources = matrix, np.zeros(0), np.zeros(0)
    if weights.is_sparse:
        values, targets = matrix.data, matrix.indices
        sources = np.repeat(np.arange(matrix.shape[1], dtype=np.int32), np.diff(matrix.indptr))
    indices = (tf.constant(part.astype(np.int32, copy=False)) for part in (targets, sources))
    return tf.constant(values, tf.float64), next(indices), next(indices)


def read(synapses: Synapses, previous: Tensor) -> tuple[Tensor, Tensor]:
    """Each cell's drive, and the number of its active inputs."""
    values, targets, sources = synapses
    if values.shape.rank == 2:
        return tf.linalg.matvec(values, previous), tf.reduce_sum(previous)
    active, cells = tf.gather(previous, sources), tf.shape(previous)[0]
    drive, count = (
        tf.math.unsorted_segment_sum(x, targets, cells) for x in (values * active, active)
    )
    return drive, count


def changed(synapses: Synapses, change: Tensor, previous: Tensor) -> Tensor:
    values, targets, sources = synapses
    if values.shape.rank == 2:
        return values + change[:, None] * previous
    return values + tf.gather(change, targets) * tf.gather(previous, sources)


def drives_of(matrix: Floats, states: Tensor, kept: dict[int, Tensor] | None = None) -> Tensor:
    """[state, cell]. The matrix crosses in tiles. Unless those are `kept`, it is held only once."""

    def multiply(rows: slice) -> Tensor:
        tile = tf.constant(matrix[rows])
        if kept is not None:
            kept[rows.start] = tile
        return _times(tile, states)

    return tf.transpose(tf.concat(_by_tiles(matrix, multiply), 0))


def add_changes(
    matrix: Floats,
    changes: Tensor,
    states: Tensor,
    kept: dict[int, Tensor] | None = None,
    rate: float = 1.0,
) -> None:
    """Tiles that were kept are changed on the device."""
    by_cell = tf.transpose(changes)

    def add(rows: slice) -> None:
        change = _combined(by_cell[rows], states, np.float64(rate))
        if kept is None:
            matrix[rows] += view(change)
        else:
            matrix[rows] = view(kept.pop(rows.start) + change)

    _by_tiles(matrix, add)


def _by_tiles(matrix: Floats, job: Callable[[slice], State]) -> list[State]:
    """Two at a time, so that one tile crosses while another is multiplied."""
    height = max(1, (_GPU_TILE if for_gpu() else _TILE) // matrix.shape[1])
    first, *rest = (slice(top, top + height) for top in range(0, len(matrix), height))
    with ThreadPoolExecutor(2) as pool:
        return [job(first), *pool.map(job, rest)]


@compiled(real(2), real(2))
def _times(tile: Tensor, states: Tensor) -> Tensor:
    return tf.matmul(tile, states, transpose_b=True)


@compiled(real(2), real(2), real(0))
def _combined(changes: Tensor, states: Tensor, rate: Tensor) -> Tensor:
    return rate * tf.matmul(changes, states)
