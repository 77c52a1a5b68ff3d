"""How this backend's functions are compiled."""

import functools
import os
from collections.abc import Callable
from typing import Any

import tensorflow as tf
from tensorflow.compiler.tf2xla.python import xla

Tensor = Any


@functools.cache
def for_gpu() -> bool:
    """A GPU stalls on a loop whose length depends on data, where a CPU gains by skipping work.

    TF_XLA_FOR_GPU=1 chooses a GPU's forms anywhere, so that they can be checked.
    """
    return os.environ.get("TF_XLA_FOR_GPU") == "1" or bool(tf.config.get_visible_devices("GPU"))


def real(rank: int) -> Any:
    return tf.TensorSpec([None] * rank, tf.float64)


def whole(rank: int) -> Any:
    return tf.TensorSpec([None] * rank, tf.int32)


def bits(rank: int) -> Any:
    return tf.TensorSpec([None] * rank, tf.uint8)


def compiled(*signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """The signature leaves sizes open, so Python traces the function once, whatever it is given."""
    return tf.function(input_signature=signature, jit_compile=True, autograph=False)


def repeat(count: Tensor, body: Callable[[Tensor, Any], Any], state: Any) -> Any:
    """`for n in range(count): state = body(n, state)`, as one loop on the device."""

    def shaped(n: Tensor, old: Any) -> Any:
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


def view(tensor: Tensor) -> Any:
    """The tensor on the host, read-only. On a CPU, `.numpy()` would be this and a needless copy."""
    return tensor._numpy()
