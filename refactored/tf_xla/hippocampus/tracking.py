"""Tracking as one XLA loop. The senses are known ahead, so their drives are one matrix product."""

import numpy as np
import tensorflow as tf

from legacy.hippocampus import state
from legacy.hippocampus.state import Circuit, Track, Trip, Weights, empty_track, resting
from legacy.support.arrays import Bits, Floats
from refactored._shared.hippocampus import check_trip
from refactored.tf_xla.compiling import (
    Compiled,
    Spec,
    Tensor,
    Tensors,
    bits,
    compiled,
    number,
    real,
    repeat,
    whole,
    with_row,
)
from refactored.tf_xla.hippocampus import recurrent

_DRIVES = 2**23  # that are worked out ahead at a time
_CIRCUIT = (whole(2), bits(4), whole(2), bits(3))
_STATE = (whole(0), whole(0), real(0), bits(1))
matvec = tf.linalg.matvec


def map_step(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, senses_only: bool
) -> tuple[Bits, Floats, Floats]:
    inputs = tuple(np.asarray(part, np.uint8) for part in (senses, odometry, previous))
    found = _COMPILED[weights.is_sparse][0](_upload(weights), inputs, np.int32(senses_only))
    return found[0].numpy(), found[1].numpy(), found[2].numpy()


def track(weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
    check_trip(weights, circuit, trip)
    cells, on_device = len(weights.bias), _upload(weights)
    tables = (circuit.ahead, circuit.odometry, circuit.block_inputs, circuit.block_words)
    wiring = tuple(tf.constant(x, spec.dtype) for x, spec in zip(tables, _CIRCUIT, strict=True))
    result = empty_track(len(trip.senses), cells)
    bearings: Tensors = (np.int32(0), np.int32(0), np.float64(0), resting(cells))
    for first in range(0, len(trip.senses), size := max(1, _DRIVES // cells)):
        steps = slice(first, first + size)
        motion = np.column_stack([trip.moved[steps], trip.turn[steps]]).astype(np.int32)
        bearings, found = _COMPILED[weights.is_sparse][1](
            on_device, wiring, trip.senses[steps], motion, np.float64(threshold), bearings
        )
        for array, part in zip(vars(result).values(), found, strict=True):
            array[steps] = part.numpy()
    return result


def _upload(weights: Weights) -> Tensors:
    dense = (weights.bias, weights.w_senses, weights.w_odometry)
    return (*(tf.constant(array, tf.float64) for array in dense), recurrent.upload(weights))


def _settle(
    weights: Tensors, by_senses: Tensor, odometry: Tensor, previous: Tensor, alone: Tensor
) -> Tensors:
    bias, w_senses, w_odometry, synapses = weights
    rest = matvec(w_odometry, number(odometry)) + recurrent.read(synapses, number(previous))[0]
    ca3 = number(bias + by_senses + rest * number(~alone) > 0)
    return tf.cast(ca3, tf.uint8), matvec(w_odometry, ca3, True), matvec(w_senses, ca3, True)


def _mismatch(circuit: Tensors, ca1: Tensor, senses: Tensor) -> Tensor:
    _, _, block_inputs, block_words = circuit
    blocks = tf.size(block_inputs)
    pattern = tf.argmax(ca1[-4 - blocks : -1 - blocks])
    winners = tf.argmax(tf.reshape(ca1[-1 - blocks : -1], tf.shape(block_inputs)), axis=1)
    pairs = (
        (senses[state.WHISKERS], tf.gather(tf.constant(state.WHISKER_PATTERNS), pattern)),
        (senses[state.COLOURS], ca1[state.COLOURS] > 0),
        (senses[state.LIGHT], ca1[state.LIGHT] > 0),
        (tf.gather(senses, block_inputs), tf.gather(block_words, winners, batch_dims=1)),
    )
    return sum(tf.reduce_mean(abs(number(seen) - number(decoded))) for seen, decoded in pairs) / 4


def _compile(kind: Spec) -> tuple[Compiled, Compiled]:
    weights_spec = (real(1), real(2), real(2), kind)

    @compiled(weights_spec, (bits(1),) * 3, whole(0))
    def one_step(weights: Tensors, inputs: Tensors, alone: Tensor) -> Tensors:
        return _settle(
            weights, matvec(weights[1], number(inputs[0])), inputs[1], inputs[2], alone > 0
        )

    @compiled(weights_spec, _CIRCUIT, bits(2), whole(2), real(0), _STATE)
    def many_steps(
        weights: Tensors,
        circuit: Tensors,
        senses: Tensor,
        motion: Tensor,
        threshold: Tensor,
        bearings: Tensors,
    ) -> Tensors:
        ahead, odometry = circuit[:2]
        drives = tf.matmul(number(senses), weights[1], transpose_b=True)
        steps, places = tf.shape(senses)[0], tf.shape(ahead)[0]

        def step(t: Tensor, carried: Tensors) -> Tensors:
            (place, heading, subiculum, previous), found = carried
            seen, (moved, turn) = tf.gather(senses, t), tf.unstack(tf.gather(motion, t), 2)
            place = tf.where(moved > 0, tf.gather_nd(ahead, [place, heading]), place)
            felt = tf.gather_nd(
                odometry, [place, (heading + turn) % 4, tf.cast(seen[state.LIGHT], tf.int32)]
            )
            alone = subiculum > threshold
            ca3, position, ca1 = _settle(weights, tf.gather(drives, t), felt, previous, alone)
            # The odometry ends with 4 heading cells, the places, 4 more cells and the constant.
            place = tf.argmax(position[-5 - places : -5], output_type=tf.int32)
            heading = tf.argmax(position[-9 - places : -5 - places], output_type=tf.int32)
            subiculum += state.SMOOTHING * (_mismatch(circuit, ca1, seen) - subiculum)
            row = (place, heading, subiculum, alone, ca3[: state.WATCHED])
            found = tuple(
                with_row(array, t, value) for array, value in zip(found, row, strict=True)
            )
            return (place, heading, subiculum, tf.concat([ca3[:-1], [1]], 0)), found

        blank = [tf.zeros([steps], kind) for kind in (tf.int32, tf.int32, tf.float64, tf.bool)]
        watched = tf.zeros([steps, tf.size(bearings[3][: state.WATCHED])], tf.uint8)
        return repeat(steps, step, (bearings, (*blank, watched)))

    return one_step, many_steps


_COMPILED = {False: _compile(recurrent.DENSE), True: _compile(recurrent.SPARSE)}
