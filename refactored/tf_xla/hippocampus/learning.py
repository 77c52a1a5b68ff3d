"""Wake-sleep learning as one XLA loop.

Senses, odometry and bias share one matrix. For a block of steps it is only read: changes are kept
as pairs of vectors, which correct each drive, and are then added by one matrix product. They are
counted in whole steps of the rate, so that those which cancel leave nothing behind.

In batch learning the previous states are known ahead, and few. The recurrent matrix gives their
drives once, and the loop keeps only how much of each state every cell has learnt.
"""

from collections.abc import Callable, Iterator

import numpy as np
import tensorflow as tf
from numpy.typing import DTypeLike

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits, Indices
from refactored._shared.arrays import require_shape
from refactored._shared.hippocampus import check_lesson, joined, part_out, thresholds
from refactored.tf_xla.compiling import (
    Compiled,
    Nest,
    Spec,
    Tensor,
    Tensors,
    bits,
    compiled,
    for_gpu,
    number,
    real,
    repeat,
    view,
    whole,
    with_row,
)
from refactored.tf_xla.hippocampus import recurrent

_BLOCK = 16
_DRAWS = 2**22  # that cross to the device at a time
_CHUNK = (bits(3), bits(3), real(3), whole(2))  # senses, odometry, thresholds and states
matvec = tf.linalg.matvec


def learn(weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator) -> None:
    check_lesson(weights, lesson)
    if not len(lesson.senses):
        return
    used, index = np.unique(lesson.previous, return_inverse=True)
    if weights.is_sparse:
        _learn_directly(weights, lesson, lesson.ideal[used], index, rate, rng, online=False)
        return
    states = number(tf.constant(lesson.ideal[used]))
    matrix, kept = weights.w_recurrent, dict[int, Tensor]() if for_gpu() else None
    table = recurrent.drives_of(matrix, states, kept), tf.matmul(states, states, False, True)
    visible, changes = tf.constant(joined(weights)), tf.zeros_like(table[0])
    for chunk in _chunks(weights, lesson, index, rng):
        visible, changes = _tabulated(visible, chunk, np.float64(rate), changes, *table)
    part_out(weights, view(visible))
    recurrent.add_changes(matrix, changes, states, kept, rate)


def learn_online(
    weights: Weights, lesson: Lesson, previous: Bits, rate: float, rng: np.random.Generator
) -> Bits:
    check_lesson(weights, lesson)
    require_shape("previous", previous, len(weights.bias))
    index = np.zeros(len(lesson.senses), np.int32)
    return _learn_directly(weights, lesson, previous[None], index, rate, rng, online=True)


def _learn_directly(
    weights: Weights,
    lesson: Lesson,
    states: Bits,
    index: Indices,
    rate: float,
    rng: np.random.Generator,
    online: bool,
) -> Bits:
    visible, (values, *wiring) = tf.constant(joined(weights)), recurrent.upload(weights)
    loop, table = _sparse if weights.is_sparse else _dense, number(tf.constant(states))
    for chunk in _chunks(weights, lesson, index, rng):
        synapses = (values, *wiring)
        visible, (values, table) = loop(visible, chunk, np.float64(rate), synapses, table, online)
    part_out(weights, view(visible))
    (weights.w_recurrent.data if weights.is_sparse else weights.w_recurrent)[...] = view(values)
    return table[0].numpy().astype(np.uint8)


def _chunks(
    weights: Weights, lesson: Lesson, index: Indices, rng: np.random.Generator
) -> Iterator[Tensors]:
    """Whole blocks of steps. On the steps that fill the last one, no cell can fire."""

    def blocks(array: np.ndarray, dtype: DTypeLike, filler: float) -> Tensor:
        padding = [(0, -len(array) % _BLOCK)] + [(0, 0)] * (array.ndim - 1)
        filled = np.pad(array, padding, constant_values=filler) if padding[0][1] else array
        return tf.constant(filled.astype(dtype, copy=False).reshape(-1, _BLOCK, *array.shape[1:]))

    size = _BLOCK * max(1, _DRAWS // _BLOCK // sum(weights.draw_counts))
    for steps, bars in thresholds(weights, len(index), rng, size):
        senses, odometry = (blocks(x[steps], np.uint8, 0) for x in (lesson.senses, lesson.odometry))
        yield senses, odometry, blocks(bars, np.float64, np.inf), blocks(index[steps], np.int32, -1)


@compiled(real(2), _CHUNK, real(0), real(2), real(2), real(2))
def _tabulated(
    visible: Tensor, chunk: Tensors, rate: Tensor, changes: Tensor, start: Tensor, shared: Tensor
) -> Tensors:
    def read(learnt: Tensor, state: Tensor) -> Tensors:
        overlaps = tf.gather(shared, state)
        drive = tf.gather(start, state) + rate * matvec(learnt, overlaps, transpose_a=True)
        return drive, tf.gather(overlaps, state)

    def write(learnt: Tensor, state: Tensor, change: Tensor, _: Callable[[], Tensor]) -> Nest:
        return with_row(
            learnt, tf.maximum(state, 0), tf.gather(learnt, tf.maximum(state, 0)) + change
        )

    return _epoch(visible, chunk, rate, changes, read, write)


def _direct_loop(kind: Spec) -> Compiled:
    def loop(
        visible: Tensor,
        chunk: Tensors,
        rate: Tensor,
        synapses: Tensors,
        states: Tensor,
        online: Tensor,
    ) -> Tensors:
        def read(carried: Tensors, state: Tensor) -> Tensors:
            return recurrent.read((carried[0], *synapses[1:]), tf.gather(carried[1], state))

        def write(
            carried: Tensors, state: Tensor, change: Tensor, track: Callable[[], Tensor]
        ) -> Nest:
            previous = tf.gather(carried[1], tf.maximum(state, 0))
            values = recurrent.changed((carried[0], *synapses[1:]), rate * change, previous)
            tracked = tf.concat([track()[:-1], tf.ones(1, tf.float64)], 0)
            first = tf.where(online & (state >= 0), tracked, carried[1][0])
            return values, with_row(carried[1], 0, first)

        return _epoch(visible, chunk, rate, (synapses[0], states), read, write)

    return compiled(real(2), _CHUNK, real(0), kind, real(2), tf.TensorSpec([], tf.bool))(loop)


_dense, _sparse = _direct_loop(recurrent.DENSE), _direct_loop(recurrent.SPARSE)


def _epoch(
    visible: Tensor,
    chunk: Tensors,
    rate: Tensor,
    carried: Tensor,
    read: Callable[[Tensor, Tensor], Tensors],
    write: Callable[[Tensor, Tensor, Tensor, Callable[[], Tensor]], Tensor],
) -> Tensors:
    cells, senses, odometry = tf.shape(visible)[0], tf.shape(chunk[0])[2], tf.shape(chunk[1])[2]
    is_odometry = tf.pad(tf.ones([odometry], tf.float64), [[senses, 1]])

    def block(number_of_block: Tensor, state: Tensors) -> Tensors:
        matrix, carried = state
        sensed, felt, bars, states = (tf.gather(part, number_of_block) for part in chunk)
        coin, wake, by_odometry, by_senses, sleep = tf.split(
            bars, [1, cells, odometry, senses, cells], axis=1
        )
        always = tf.ones((_BLOCK, 1), tf.float64)
        given = tf.concat([number(sensed), number(felt), always], 1)
        full = number(coin >= 0)
        used = 1 - is_odometry * (1 - full)
        dream_bars = tf.concat([by_senses, by_odometry, -np.inf * always], 1)
        seen_drives = tf.matmul(given * used, matrix, transpose_b=True)

        def step(t: Tensor, state: Tensors) -> Tensors:
            post, pre, carried = state
            here = [tf.gather(x, t) for x in (given, used, full[:, 0], wake, sleep, dream_bars)]
            inputs, mask, is_full, wake_bar, sleep_bar, dream_bar = here
            previous = tf.gather(states, t)
            by_previous, active = read(carried, tf.maximum(previous, 0))

            def learnt(x: Tensor, post: Tensor, pre: Tensor) -> Tensor:
                return rate * matvec(post, matvec(pre, x), transpose_a=True)

            def track(post: Tensor = post, pre: Tensor = pre) -> Tensor:
                return number(matvec(matrix, inputs) + learnt(inputs, post, pre) + by_previous > 0)

            seen = inputs * mask
            drive = tf.gather(seen_drives, t) + learnt(seen, post, pre) + is_full * by_previous
            awake = number(drive > wake_bar)
            post, pre = with_row(post, 2 * t, awake), with_row(pre, 2 * t, seen)
            drive = matvec(matrix, awake, transpose_a=True) + learnt(awake, pre, post)
            dreamt = number(drive > dream_bar) * mask
            drive = matvec(matrix, dreamt) + learnt(dreamt, post, pre)
            asleep = number(drive + is_full * (by_previous + rate * active * awake) > sleep_bar)
            post, pre = with_row(post, 2 * t + 1, -asleep), with_row(pre, 2 * t + 1, dreamt)
            return post, pre, write(carried, previous, is_full * (awake - asleep), track)

        history = [tf.zeros((2 * _BLOCK, n), tf.float64) for n in (cells, tf.shape(matrix)[1])]
        post, pre, carried = repeat(_BLOCK, step, (*history, carried))
        return matrix + rate * tf.matmul(post, pre, transpose_a=True), carried

    return repeat(tf.shape(chunk[2])[0], block, (visible, carried))
