"""One frame's instructions. Five registers hold the layers, and four are left to work in."""

import numpy as np

from legacy.basal_ganglia import state
from legacy.basal_ganglia.state import D1, D2, GPE, GPI, STN, THRESHOLDS, Parameters
from refactored.scamp.machine import Assembler, Program

LAYERS = "ABCDE"
DRIVE, TERM = "F", "G"
OUTPUT = TERM
SCALE = 0.7  # of full scale, for a model value of 1. D1 reaches 1.2.
_DISTANCES = np.arange(len(state.BLUR_TAPS)) - len(state.BLUR_TAPS) // 2
_BLUR_VARIANCE = state.BLUR_PASSES * float(_DISTANCES**2 @ state.BLUR_TAPS)


def frame_program(p: Parameters) -> Program:
    code = Assembler()

    def output(target: str, layer: int) -> None:
        code.ramp(target, LAYERS[layer], THRESHOLDS[layer] * SCALE, SCALE)

    def project(target: str) -> None:
        if p.gaussian:
            code.blur(target, _BLUR_VARIANCE)

    def integrate(layer: int, drive: str, free: str) -> None:
        code.note("leaky integrator")
        code.subtract(drive, drive, LAYERS[layer])
        code.scale(free, drive, p.rate)
        code.add(LAYERS[layer], LAYERS[layer], free)

    def inhibit(layer: int, by: int) -> None:
        output(TERM, by)
        project(TERM)
        code.subtract(DRIVE, DRIVE, TERM)
        integrate(layer, DRIVE, TERM)

    code.note("D1: salience, raised by dopamine")
    code.scale(DRIVE, "PIX", 1 + p.dopamine)
    integrate(D1, DRIVE, TERM)

    code.note("D2: salience, lowered by dopamine")
    code.scale(TERM, "PIX", p.dopamine)
    code.subtract(DRIVE, "PIX", TERM)
    integrate(D2, DRIVE, TERM)

    code.note("STN: salience, less the GPe")
    code.add(DRIVE, "PIX")
    project(DRIVE)
    output(TERM, GPE)
    code.subtract(DRIVE, DRIVE, TERM)
    integrate(STN, DRIVE, TERM)
    code.note("the STN's mean output")
    output(TERM, STN)
    code.emit(f"sum {TERM}")

    code.note("GPe: the STN, less D2")
    code.scale(DRIVE, "SUM", p.stn_gain)
    inhibit(GPE, D2)

    code.note("GPi: the STN, less the GPe and D1")
    output(DRIVE, GPE)
    code.scale(TERM, DRIVE, p.gpe_weight)
    code.scale(DRIVE, "SUM", p.stn_gain)
    code.subtract(DRIVE, DRIVE, TERM)
    inhibit(GPI, D1)

    code.note("the read-out")
    output(OUTPUT, GPI)
    return code.program()
