"""The paper's comparison of the chip with the workstation model."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from legacy.basal_ganglia import stimuli
from legacy.basal_ganglia.state import Parameters
from legacy.support.arrays import Floats
from refactored.numba_cpu.basal_ganglia import network as workstation

SIZE, HOLD, FITTING_FRAMES = 128, 25, 100
Model = Callable[[Floats, Floats], Floats]  # from activity and frames to outputs


@dataclass(frozen=True)
class Agreement:
    rms: float
    same_patch: float  # the share of inputs after which the workstation selects the model's patch
    ties: float  # the share after which it selects two, both with an output of 0
    gain: float
    offset: float


def agreement(model: Model, parameters: Parameters, frames: int = 1000) -> Agreement:
    """One gain and offset are fitted on other frames than those that are scored.

    The workstation model runs through its Numba port, which the snapshots hold to the legacy code.
    """

    def outputs(count: int, seed: int) -> tuple[Floats, Floats]:
        scenes = itertools.islice(stimuli.patches(SIZE, np.random.default_rng(seed)), count // HOLD)
        shown, blank = np.repeat(list(scenes), HOLD, axis=0), np.zeros((5, SIZE, SIZE))
        return model(blank.copy(), shown), workstation.run(parameters, blank, shown)

    raw, expected = (part.ravel() for part in outputs(FITTING_FRAMES, seed=1))
    (gain, offset), *_ = np.linalg.lstsq(np.column_stack([raw, np.ones_like(raw)]), expected)
    raw, expected = outputs(frames, seed=2)
    settled = slice(HOLD - 1, None, HOLD)
    ours, theirs = (
        np.array([part[(settled, *area)].mean((1, 2)) for area in stimuli.patch_areas(SIZE)])
        for part in (raw, expected)
    )
    selected = theirs == theirs.min(axis=0)
    same, ties = ours.argmin(axis=0).choose(selected), selected.sum(axis=0) > 1
    rms = np.sqrt(np.mean((gain * raw + offset - expected) ** 2))
    return Agreement(float(rms), float(same.mean()), float(ties.mean()), float(gain), float(offset))
