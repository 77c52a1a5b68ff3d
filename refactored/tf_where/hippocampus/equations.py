"""Each function on its own, in eager TensorFlow. `tf.where` makes float64 of activity directly."""

import numpy as np
import tensorflow as tf

from legacy.support.arrays import Bits, Floats, Matrix

_ZERO, _HALF, _ONE = (tf.constant(value, tf.float64) for value in (0, 0.5, 1))


def _levels(active: Bits) -> tf.Tensor:
    return tf.where(tf.constant(active > 0), _ONE, _ZERO)


def probability(weights: Matrix, levels: tf.Tensor) -> Floats:
    if not isinstance(weights, np.ndarray):
        raise TypeError("this backend has no sparse CA3. Use numba_cpu, tf_xla or scipy_sparse")
    return tf.sigmoid(tf.linalg.matvec(tf.constant(weights), levels)).numpy()


def boltzmann(weights: Matrix, active: Bits) -> Floats:
    return probability(weights, _levels(active))


def fuse(p: Floats, q: Floats) -> Floats:
    first, second = tf.constant(p), tf.constant(q)
    both_on = first * second
    agreed = both_on + (_ONE - first) * (_ONE - second)
    return tf.where(agreed == _ZERO, _HALF, both_on / agreed).numpy()


def logit(p: Floats) -> Floats:
    return (-tf.math.log(_ONE / tf.constant(p) - _ONE)).numpy()


def outer(post: Bits, pre: Bits) -> Floats:
    return (_levels(post)[:, None] * _levels(pre)).numpy()
