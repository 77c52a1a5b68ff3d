"""Each function on its own, in eager TensorFlow.

As in the paper, activity becomes TensorFlow's default float32, and is cast again to meet the
float64 weights. Only values of 0 and 1 take that detour, so no precision is lost.
"""

import tensorflow as tf

from legacy.support.arrays import Bits, Floats, Matrix
from refactored.tf_where.hippocampus.equations import fuse, logit, probability

__all__ = ["boltzmann", "fuse", "logit", "outer"]


def _single(active: Bits) -> tf.Tensor:
    return tf.cast(tf.cast(tf.constant(active), tf.bool), tf.float32)


def boltzmann(weights: Matrix, active: Bits) -> Floats:
    return probability(weights, tf.cast(_single(active), tf.float64))


def outer(post: Bits, pre: Bits) -> Floats:
    return tf.cast(_single(post)[:, None] * _single(pre), tf.float64).numpy()
