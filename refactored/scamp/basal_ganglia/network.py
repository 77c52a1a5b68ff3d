"""The host's part: it loads the state and the frames, and scales what it reads back."""

import numpy as np

from legacy.basal_ganglia.state import Parameters
from legacy.support.arrays import Floats
from refactored._shared.basal_ganglia import check
from refactored.scamp.basal_ganglia.program import LAYERS, OUTPUT, SCALE, frame_program
from refactored.scamp.machine import Chip, Program


def run(parameters: Parameters, activity: Floats, frames: Floats) -> Floats:
    check(activity, frames)
    chip = Chip(shape=(frames.shape[1], frames.shape[2]))
    return run_on(chip, frame_program(parameters), activity, frames)


def run_on(chip: Chip, program: Program, activity: Floats, frames: Floats) -> Floats:
    for name, layer in zip(LAYERS, activity, strict=True):
        chip.load(name, layer * SCALE)
    outputs = np.empty(frames.shape)
    for number, frame in enumerate(frames):
        chip.expose(frame * SCALE)
        chip.run(program)
        outputs[number] = chip.read(OUTPUT) / SCALE
    activity[...] = [chip.read(name) / SCALE for name in LAYERS]
    return outputs
