"""Cog's loop as one XLA loop. Each input is gathered once, and kept for the late change."""

import numpy as np
import tensorflow as tf

from legacy.cog.state import MEMORY_RATE, Layer
from legacy.support.arrays import Floats
from refactored._shared import cog as rules
from refactored.tf_xla.cog.law import changed, competed
from refactored.tf_xla.compiling import (
    Compiled,
    Tensor,
    Tensors,
    compiled,
    real,
    repeat,
    whole,
    with_row,
)


def run(layer: Layer, inputs: Floats) -> Floats:
    rules.check_layer(layer, inputs)
    if not len(inputs):
        return np.zeros((0, len(layer.memory)))
    state = layer.projection.weights, layer.memory, layer.feedback
    *after, activity = (_together if layer.rule.name == "competitive" else _apart)(
        *(state, layer.projection.sources, layer.ones.weights if layer.ones else np.zeros((1, 1))),
        *(rules.coefficients(layer.rule), rules.extended(np.vstack([layer.last_input, inputs]))),
    )
    for array, tensor in zip(state, after, strict=True):
        array[...] = tensor.numpy()
    layer.last_input[:] = inputs[-1]
    return activity.numpy()


def _loop(competitive: bool) -> Compiled:
    @compiled((real(2), real(1), real(2)), whole(2), real(2), real(1), real(2))
    def loop(state: Tensors, sources: Tensor, ones: Tensor, terms: Tensor, x: Tensor) -> Tensors:
        def step(n: Tensor, carried: Tensors) -> Tensors:
            weights, memory, feedback, activity, kept = carried
            h, g, q = tf.unstack(feedback, 3)
            if competitive:
                weights = competed(weights, sources, tf.gather(x, n), h, g)
            else:
                three = terms[rules.THREE_STEPS]
                weights = changed(weights, kept, h * (1 - three * g), g, q * (1 - three))
            kept = tf.gather(tf.gather(x, n + 1), sources + 1)
            y = tf.clip_by_value(tf.reduce_sum(weights * kept, axis=1), 0, 1)
            memory += MEMORY_RATE * (tf.where(terms[rules.SQUARE] > 0, y * y, y) - memory)
            h, g = rules.feedback(terms, y, memory, tf.reduce_sum(ones * kept, axis=1), 1.0)
            feedback = tf.stack([h, g, tf.zeros_like(g) + terms[rules.Q]])
            return weights, memory, feedback, with_row(activity, n, y), kept

        steps = tf.shape(x)[0] - 1
        blank = tf.zeros([steps, tf.shape(sources)[0]], tf.float64)
        return repeat(steps, step, (*state, blank, tf.gather(x[0], sources + 1)))[:-1]

    return loop


_together, _apart = _loop(True), _loop(False)
