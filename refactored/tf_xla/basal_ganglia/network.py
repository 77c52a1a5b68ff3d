"""All the frames as one XLA loop. A blur is one low-rank linear map (see `blur_factors`)."""

from collections.abc import Callable

import numpy as np
import tensorflow as tf

from legacy.basal_ganglia.state import D1, D2, GPE, GPI, STN, THRESHOLDS, Parameters
from legacy.support.arrays import Floats
from refactored._shared.basal_ganglia import blur_matrices, check
from refactored.tf_xla.compiling import Tensor, Tensors, compiled, real, repeat, with_row


def run(parameters: Parameters, activity: Floats, frames: Floats) -> Floats:
    check(activity, frames)
    if not len(frames):
        return np.zeros(frames.shape)
    p = parameters
    weights = np.array([p.rate, p.dopamine, p.stn_gain, p.gpe_weight], np.float64)
    given = weights, activity, np.asarray(frames, np.float64)
    layers, outputs = (
        _gaussian(*given, blur_matrices(*frames.shape[1:])) if p.gaussian else _one_to_one(*given)
    )
    activity[...] = layers.numpy()
    return outputs.numpy()


def _output(level: Tensor, layer: int) -> Tensor:
    return tf.clip_by_value(level - THRESHOLDS[layer], 0, 1)


def _loop(
    weights: Tensor, activity: Tensor, frames: Tensor, project: Callable[[Tensor], Tensor]
) -> Tensors:
    rate, dopamine, stn_gain, gpe_weight = tf.unstack(weights, 4)

    def update(number: Tensor, state: Tensors) -> Tensors:
        (d1, d2, stn, gpe, gpi), outputs = state
        salience = tf.gather(frames, number)
        d1 += rate * ((1 + dopamine) * salience - d1)
        d2 += rate * ((1 - dopamine) * salience - d2)
        stn += rate * (project(salience) - _output(gpe, GPE) - stn)
        excitation = stn_gain * tf.reduce_mean(_output(stn, STN))
        gpe += rate * (excitation - project(_output(d2, D2)) - gpe)
        gpi += rate * (excitation - project(_output(d1, D1)) - gpe_weight * _output(gpe, GPE) - gpi)
        return (d1, d2, stn, gpe, gpi), with_row(outputs, number, _output(gpi, GPI))

    start = tuple(tf.unstack(activity, 5)), tf.zeros_like(frames)
    layers, outputs = repeat(tf.shape(frames)[0], update, start)
    return tf.stack(layers), outputs


@compiled(real(1), real(3), real(3))
def _one_to_one(weights: Tensor, activity: Tensor, frames: Tensor) -> Tensors:
    return _loop(weights, activity, frames, tf.identity)


@compiled(real(1), real(3), real(3), (real(2),) * 4)
def _gaussian(weights: Tensor, activity: Tensor, frames: Tensor, matrices: Tensors) -> Tensors:
    down, up, right, left = matrices
    return _loop(weights, activity, frames, lambda sheet: up @ (down @ sheet @ right) @ left)
