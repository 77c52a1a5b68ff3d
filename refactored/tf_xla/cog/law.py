"""Each law as one XLA function, in which the gather and the arithmetic are fused."""

import tensorflow as tf

from legacy.cog.state import Projection
from legacy.support.arrays import Floats
from refactored._shared.cog import check_projection, extended
from refactored.tf_xla.compiling import Tensor, compiled, real, whole

_PROJECTION = (real(2), whole(2), real(1))


def infer(projection: Projection, x: Floats) -> Floats:
    check_projection(projection, len(x))
    return _infer(projection.weights, projection.sources, extended(x)).numpy()


def three_steps(projection: Projection, x: Floats, h: Floats, g: Floats, competitive: bool) -> None:
    check_projection(projection, len(x), h, g)
    given = projection.weights, projection.sources, extended(x)
    changed = _competed(*given, h, g) if competitive else _changed(*given, h * (1 - g), g, 0 * g)
    projection.weights[...] = changed.numpy()


def generalised(projection: Projection, x: Floats, h: Floats, g: Floats, q: Floats) -> None:
    check_projection(projection, len(x), h, g, q)
    changed = _changed(projection.weights, projection.sources, extended(x), h, g, q)
    projection.weights[...] = changed.numpy()


def changed(weights: Tensor, inputs: Tensor, h: Tensor, g: Tensor, q: Tensor) -> Tensor:
    return weights + (h[:, None] * inputs - (g[:, None] + q[:, None] * inputs) * weights)


def competed(weights: Tensor, sources: Tensor, x: Tensor, h: Tensor, g: Tensor) -> Tensor:
    grown = weights + h[:, None] * tf.gather(x, sources + 1)
    sent_back = tf.math.unsorted_segment_sum(grown * h[:, None], sources + 1, tf.size(x))
    taken = tf.gather(tf.pad(sent_back[1:], [[1, 0]]), sources + 1)
    return (grown - h[:, None] * taken) * (1 - g[:, None])


@compiled(*_PROJECTION)
def _infer(weights: Tensor, sources: Tensor, x: Tensor) -> Tensor:
    return tf.reduce_sum(weights * tf.gather(x, sources + 1), axis=1)


@compiled(*_PROJECTION, real(1), real(1), real(1))
def _changed(weights: Tensor, sources: Tensor, x: Tensor, *feedback: Tensor) -> Tensor:
    return changed(weights, tf.gather(x, sources + 1), *feedback)


_competed = compiled(*_PROJECTION, real(1), real(1))(competed)
