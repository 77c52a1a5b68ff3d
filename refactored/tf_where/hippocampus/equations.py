"""Each function on its own, in eager TensorFlow. `tf.where` makes float64 of activity directly."""

from typing import Any

import numpy as np
import tensorflow as tf

from legacy.support.arrays import Bits, Floats

_ONE, _ZERO = tf.constant(1, tf.float64), tf.constant(0, tf.float64)


def _levels(active: Bits) -> Any:
    return tf.where(tf.constant(active > 0), _ONE, _ZERO)


def probability(weights: Any, levels: Any) -> Floats:
    if not isinstance(weights, np.ndarray):
        raise TypeError("this backend has no sparse CA3. Use numba_cpu, tf_xla or scipy_sparse")
    return tf.sigmoid(tf.linalg.matvec(tf.constant(weights), levels)).numpy()


def boltzmann(weights: Any, active: Bits) -> Floats:
    return probability(weights, _levels(active))


def fuse(p: Floats, q: Floats) -> Floats:
    first, second = tf.constant(p), tf.constant(q)
    both_on = first * second
    return (both_on / (both_on + (_ONE - first) * (_ONE - second))).numpy()


def logit(p: Floats) -> Floats:
    return (-tf.math.log(_ONE / tf.constant(p) - _ONE)).numpy()


def outer(post: Bits, pre: Bits) -> Floats:
    return (_levels(post)[:, None] * _levels(pre)).numpy()
