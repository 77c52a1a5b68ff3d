"""Projections on the device: a row of weights for each unit, and where its window lies.

XLA needs fixed shapes, and the number of active units varies. So they are listed, and a loop
takes a fixed batch of them at a time for as long as the list lasts. A GPU takes all the units.
"""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf
from tensorflow.compiler.tf2xla.python import xla
from tensorflow.compiler.xla.xla_data_pb2 import GatherDimensionNumbers

from legacy.lissom.state import Projection
from refactored._shared.lissom import addresses, check_projection
from refactored.tf_xla.compiling import State, Tensor, for_gpu, number, real, repeat, view, whole

_BATCH = 64
_BY_ROWS = GatherDimensionNumbers(offset_dims=[2], start_index_map=[0], index_vector_dim=2)


class Field(NamedTuple):
    weights: Tensor  # [unit, weight]
    origins: Tensor
    window: Tensor  # [sheet, row, column]: offsets from an origin
    rate: Tensor
    strength: Tensor


FIELD = Field(real(2), whole(1), whole(3), real(0), real(0))


def upload(projection: Projection) -> Field:
    check_projection(projection)
    origins, offsets = addresses(projection)
    return Field(
        tf.constant(projection.weights.reshape(len(origins), -1), tf.float64),
        tf.constant(origins),
        tf.constant(offsets.reshape(projection.weights.shape[2:])),
        tf.constant(projection.rate, tf.float64),
        tf.constant(projection.strength, tf.float64),
    )


def download(projection: Projection, weights: Tensor) -> None:
    projection.weights[...] = view(weights).reshape(projection.weights.shape)


def _pad(field: Field, source: Tensor) -> Tensor:
    reach = tf.shape(field.window)[1] // 2
    return tf.reshape(tf.pad(source, [[0, 0], [reach, reach], [reach, reach]]), [-1])


def _windows(field: Field, padded: Tensor, origins: Tensor) -> Tensor:
    """A row of a window is one slice. `tf.gather` would look up each cell of it."""
    starts = origins[:, None] + tf.reshape(field.window[:, :, 0], [-1])
    rows = xla.gather(padded, starts[..., None], _BY_ROWS, tf.shape(field.window)[2:])
    return tf.reshape(rows, [tf.size(origins), -1])


def _for_units(
    chosen: Tensor, body: Callable[[Tensor, Tensor, State], State], state: State
) -> State:
    """`body` gets units to read, and units to write. A filler's write is out of range, and lost."""
    units = tf.size(chosen)
    if for_gpu():
        return body(tf.range(units), tf.where(chosen, tf.range(units), units)[:, None], state)
    counts = tf.cumsum(tf.cast(chosen, tf.int32))
    places = tf.where(chosen, counts - 1, units + _BATCH)[:, None]
    listed = tf.tensor_scatter_nd_update(tf.fill([units + _BATCH], units), places, tf.range(units))

    def batch(n: Tensor, state: State) -> State:
        some = tf.gather(listed, n * _BATCH + tf.range(_BATCH))
        return body(tf.minimum(some, units - 1), some[:, None], state)

    return repeat((counts[-1] + _BATCH - 1) // _BATCH, batch, state)


def respond(field: Field, source: Tensor) -> Tensor:
    windows = _windows(field, _pad(field, source), field.origins)
    return field.strength * tf.reduce_sum(field.weights * windows, axis=1)


def respond_where(field: Field, source: Tensor, chosen: Tensor) -> Tensor:
    padded = _pad(field, source)

    def batch(read: Tensor, write: Tensor, found: Tensor) -> Tensor:
        windows = _windows(field, padded, tf.gather(field.origins, read))
        sums = tf.reduce_sum(tf.gather(field.weights, read) * windows, axis=1)
        return tf.tensor_scatter_nd_update(found, write, sums)

    return field.strength * _for_units(chosen, batch, tf.zeros_like(chosen, tf.float64))


def adapted(field: Field, source: Tensor, activity: Tensor) -> Tensor:
    padded = _pad(field, source)

    def batch(read: Tensor, write: Tensor, weights: Tensor) -> Tensor:
        old, levels = tf.gather(weights, read), field.rate * tf.gather(activity, read)
        windows = _windows(field, padded, tf.gather(field.origins, read))
        new = old + levels[:, None] * windows * number(old > 0)
        return tf.tensor_scatter_nd_update(weights, write, new / tf.reduce_sum(new, 1, True))

    return _for_units(activity > 0, batch, field.weights)
