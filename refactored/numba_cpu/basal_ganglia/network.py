"""All the frames in one compiled loop. `layers`, `blurring` and `panels` say why it is fast."""

import numpy as np

from legacy.basal_ganglia.state import Parameters
from legacy.support.arrays import Floats
from refactored._shared.arrays import in_place, packed
from refactored._shared.basal_ganglia import check
from refactored.numba_cpu.basal_ganglia.layers import Gains, pallidum, striatum, subthalamus
from refactored.numba_cpu.basal_ganglia.panels import run_blurred
from refactored.numba_cpu.compiling import compiled
from refactored.numba_cpu.lanes import aligned


def run(parameters: Parameters, activity: Floats, frames: Floats) -> Floats:
    check(activity, frames)
    p, outputs = parameters, aligned(frames.shape)
    gains = Gains(*map(float, (p.rate, p.dopamine, p.stn_gain / activity[0].size, p.gpe_weight)))
    if p.gaussian:
        run_blurred(gains, activity, packed(frames), outputs)
    else:
        with in_place(activity) as (layers,):
            _one_to_one(gains, layers.reshape(len(layers), -1), packed(frames), outputs)
    return outputs


@compiled
def _one_to_one(gains: Gains, layers: Floats, frames: Floats, outputs: Floats) -> None:
    sent = np.empty((2, layers.shape[1]))
    for number in range(len(frames)):
        salience = frames[number].ravel()
        striatum(gains, layers, salience, sent)
        pallidum(gains, subthalamus(gains, layers, salience), layers, sent, outputs[number].ravel())
