"""Settling as one XLA loop. Inhibition is summed only for units that would fire without it."""

import numpy as np
import tensorflow as tf

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored._shared.lissom import check_cortex, check_source
from refactored.tf_xla.compiling import Tensor, compiled, real, repeat
from refactored.tf_xla.lissom.windows import FIELD, Field, respond, respond_where, upload


def settings_of(cortex: Cortex) -> Floats:
    return np.array([cortex.lower, cortex.upper, cortex.passes], np.float64)


def first_activation(cortex: Cortex, inputs: Floats) -> tuple[Floats, Floats]:
    check_source(cortex.afferent, inputs)
    found = activated(upload(cortex.afferent), inputs, settings_of(cortex))
    drive, activity = (part.numpy().reshape(cortex.width, -1) for part in found)
    return drive, activity


def settle(cortex: Cortex, drive: Floats, activity: Floats) -> Floats:
    check_cortex(cortex)
    lateral = upload(cortex.excitatory), upload(cortex.inhibitory)
    return settled(*lateral, drive.ravel(), activity[None], settings_of(cortex)).numpy()[0]


def _squash(drive: Tensor, settings: Tensor) -> Tensor:
    return tf.clip_by_value((drive - settings[0]) / (settings[1] - settings[0]), 0, 1)


@compiled(FIELD, real(3), real(1))
def activated(afferent: Field, inputs: Tensor, settings: Tensor) -> tuple[Tensor, Tensor]:
    drive = respond(afferent, inputs)
    return drive, _squash(drive, settings)


@compiled(FIELD, FIELD, real(1), real(3), real(1))
def settled(
    excitatory: Field, inhibitory: Field, drive: Tensor, activity: Tensor, settings: Tensor
) -> Tensor:
    def one_pass(_: Tensor, sheet: Tensor) -> Tensor:
        excited = drive + respond(excitatory, sheet)
        chosen = (excited > settings[0]) | (inhibitory.strength > 0)
        total = excited + respond_where(inhibitory, sheet, chosen)
        return tf.reshape(_squash(total, settings), tf.shape(sheet))

    return repeat(tf.cast(settings[2], tf.int32) - 1, one_pass, activity)
