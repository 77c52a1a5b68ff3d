"""Settling as one XLA loop. Inhibition is summed only for units that would fire without it."""

import numpy as np
import tensorflow as tf

from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats
from refactored._shared.lissom import check_cortex, check_source
from refactored.tf_xla.compiling import Tensor, compiled, real, repeat, whole
from refactored.tf_xla.lissom.windows import FIELD, Field, respond, respond_where, upload

SETTINGS = real(1), whole(0)


def settings_of(cortex: Cortex) -> tuple[Floats, np.int32]:
    return np.array([cortex.lower, cortex.upper], np.float64), np.int32(cortex.passes)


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
    lower, upper = settings[0][0], settings[0][1]
    return tf.clip_by_value((drive - lower) / (upper - lower), 0, 1)


@compiled(FIELD, real(3), SETTINGS)
def activated(afferent: Field, inputs: Tensor, settings: Tensor) -> tuple[Tensor, Tensor]:
    drive = respond(afferent, inputs)
    return drive, _squash(drive, settings)


@compiled(FIELD, FIELD, real(1), real(3), SETTINGS)
def settled(
    excitatory: Field, inhibitory: Field, drive: Tensor, activity: Tensor, settings: Tensor
) -> Tensor:
    def one_pass(_: Tensor, sheet: Tensor) -> Tensor:
        excited = drive + respond(excitatory, sheet)
        chosen = (excited > settings[0][0]) | (inhibitory.strength > 0)
        total = excited + respond_where(inhibitory, sheet, chosen)
        return tf.reshape(_squash(total, settings), tf.shape(sheet))

    return repeat(settings[1] - 1, one_pass, activity)
