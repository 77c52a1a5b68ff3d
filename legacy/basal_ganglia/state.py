"""The model's constants and parameters. Ports share these."""

import math
from dataclasses import dataclass

D1, D2, STN, GPE, GPI = range(5)  # the layers, in the order that they are updated
THRESHOLDS = (0.2, 0.2, -0.25, -0.2, -0.2)
# The paper gives the kernel's size and the passes. That it is binomial is our choice.
BLUR_TAPS, BLUR_PASSES = tuple(math.comb(6, n) / 64 for n in range(7)), 61

# The STN's weight for each of a few channels, the GPe's weight on the GPi, and dopamine.
WEIGHTS = {"original": (0.8, 0.4, 0.2), "chip": (0.8, 0.5, 0.0), "matlab": (0.9, 0.3, 0.2)}
SHEET_STN_GAIN = 3.0


@dataclass(frozen=True)
class Parameters:
    stn_gain: float  # on the STN's mean output: the weight of each channel, times their number
    gpe_weight: float
    dopamine: float
    gaussian: bool
    rate: float = 0.25  # the time step over the time constant


def sheet_parameters(weights: str, gaussian: bool) -> Parameters:
    return Parameters(SHEET_STN_GAIN, *WEIGHTS[weights][1:], gaussian)


def channel_parameters(weights: str, channels: int) -> Parameters:
    """With the largest step, a power of two, at which the STN and GPe settle without ringing."""
    gain = WEIGHTS[weights][0] * channels
    halvings = max(2, math.ceil(math.log2(1 + math.sqrt(gain))))
    return Parameters(gain, *WEIGHTS[weights][1:], gaussian=False, rate=0.5**halvings)


def resting_output(parameters: Parameters) -> float:
    """The GPi's output with no input."""
    gain = parameters.stn_gain
    return (1 - parameters.gpe_weight) * (0.2 + gain * 0.05 / (1 + gain))
