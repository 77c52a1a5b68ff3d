"""Whole presentations as one XLA loop, in which only the rows of active units are rewritten."""

from collections.abc import Callable, Sequence

import numpy as np
import tensorflow as tf

from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats
from refactored._shared.lissom import check_source, relay_kernel
from refactored.tf_xla.compiling import Compiled, Tensor, Tensors, compiled, real, repeat, whole
from refactored.tf_xla.lissom.settling import SETTINGS, activated, settings_of, settled
from refactored.tf_xla.lissom.windows import FIELD, Field, adapted, download, upload

_adapted = compiled(FIELD, real(3), real(1))(adapted)
_STRETCH = 100  # shorter ones are filled up to this, so that XLA compiles for one length


def adapt(projection: Projection, source: Floats, activity: Floats) -> None:
    check_source(projection, source)
    download(projection, _adapted(upload(projection), source, activity.ravel()))


def train(cortex: Cortex, retinas: Floats) -> Floats:
    kernel, start = relay_kernel(cortex, retinas)
    span = slice(start, start + cortex.afferent.source_width + len(kernel) - 1)
    seen = tf.constant(retinas[..., span, span], tf.float64)
    seen = tf.pad(seen, [[0, -len(retinas) % _STRETCH if len(retinas) else 1]] + [[0, 0]] * 3)
    weights, activity = (_train_directly if cortex.lgn is None else _train_through_lgn)(
        tuple(upload(projection) for projection in cortex.projections),
        *(seen, np.int32(len(retinas)), kernel, settings_of(cortex)),
        np.zeros((1, cortex.width, cortex.width)),
    )
    for projection, changed in zip(cortex.projections, weights, strict=True):
        download(projection, changed)
    return activity.numpy()[0]


def _relay(eyes: Tensor, kernel: Tensor) -> Tensor:
    contrast = tf.nn.conv2d(eyes[..., None], kernel[..., None, None], 1, "VALID")[..., 0]
    sheets = tf.clip_by_value(tf.stack([contrast, -contrast], axis=1), 0, 1)
    return tf.reshape(sheets, [-1, tf.shape(sheets)[2], tf.shape(sheets)[3]])


def _loop(relay: Callable[[Tensor, Tensor], Tensor]) -> Compiled:
    @compiled((FIELD,) * 3, real(4), whole(0), real(2), SETTINGS, real(3))
    def loop(
        fields: Sequence[Field],
        retinas: Tensor,
        count: Tensor,
        kernel: Tensor,
        settings: Tensor,
        silent: Tensor,
    ) -> Tensors:
        def present(n: Tensor, state: Tensors) -> Tensors:
            now: list[Field] = [
                f._replace(weights=w) for f, w in zip(fields, state[0], strict=True)
            ]
            inputs = relay(tf.gather(retinas, n), kernel)
            drive, first = activated.python_function(now[0], inputs, settings)
            first = tf.reshape(first, tf.shape(silent))
            sheet = settled.python_function(now[1], now[2], drive, first, settings)
            pairs = zip(now, (inputs, sheet, sheet), strict=True)
            return tuple(adapted(f, source, tf.reshape(sheet, [-1])) for f, source in pairs), sheet

        return repeat(count, present, (tuple(field.weights for field in fields), silent))

    return loop


_train_through_lgn, _train_directly = _loop(_relay), _loop(lambda eyes, _: eyes)
