"""How this backend's functions are compiled."""

import functools
import os
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
import tensorflow as tf
from tensorflow.compiler.tf2xla.python import xla

Tensor: TypeAlias = tf.Tensor
Tensors = tuple[Tensor, ...]
Nest: TypeAlias = "Tensor | Sequence[Nest]"  # tensors, in tuples to any depth
Spec: TypeAlias = "tf.TensorSpec | Sequence[Spec]"
Compiled: TypeAlias = tf.types.experimental.PolymorphicFunction
State = TypeVar("State")


@functools.cache
def for_gpu() -> bool:
    """A GPU stalls on a loop whose length depends on data, where a CPU gains by skipping work.

    TF_XLA_FOR_GPU=1 chooses a GPU's forms anywhere, so that they can be checked.
    """
    return os.environ.get("TF_XLA_FOR_GPU") == "1" or bool(tf.config.get_visible_devices("GPU"))


def real(rank: int) -> tf.TensorSpec:
    return tf.TensorSpec([None] * rank, tf.float64)


def whole(rank: int) -> tf.TensorSpec:
    return tf.TensorSpec([None] * rank, tf.int32)


def bits(rank: int) -> tf.TensorSpec:
    return tf.TensorSpec([None] * rank, tf.uint8)


def compiled(*signature: Spec) -> Callable[[Callable[..., Nest]], Compiled]:
    """The signature leaves sizes open, so Python traces the function once, whatever it is given."""
    return tf.function(input_signature=signature, jit_compile=True, autograph=False)


def repeat(count: Tensor, body: Callable[[Tensor, State], State], state: State) -> State:
    """`for n in range(count): state = body(n, state)`, as one loop on the device."""

    def shaped(n: Tensor, old: State) -> tuple[Tensor, State]:
        new = tf.nest.map_structure(lambda a, b: tf.ensure_shape(a, b.shape), body(n, old), old)
        return n + 1, new

    if for_gpu():  # as a shape, it is compiled in, and the host need not ask when to stop
        count = tf.shape(tf.zeros([tf.maximum(count, 0)]))[0]
    return tf.while_loop(lambda n, _: n < count, shaped, (0, state))[1]


def with_row(array: Tensor, index: Tensor, row: Tensor) -> Tensor:
    """XLA makes this change in place."""
    start = tf.stack([index] + [0] * (array.shape.rank - 1))
    return tf.ensure_shape(xla.dynamic_update_slice(array, row[None], start), array.shape)


def number(condition: Tensor) -> Tensor:
    return tf.cast(condition, tf.float64)


def view(tensor: Tensor) -> np.ndarray:
    """The tensor on the host, read-only. On a CPU, `.numpy()` would be this and a needless copy."""
    return tensor._numpy()
