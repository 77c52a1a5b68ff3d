"""What runs beside the units: the feedback terms that make the law a particular rule."""

import numpy as np

from legacy.cog.state import MEMORY_RATE, Rule
from legacy.support.arrays import Floats


def normalising_feedback(rate: float, y: Floats, input_sum: Floats) -> tuple[Floats, Floats]:
    """h and g for weights that sum to 1, and go on doing so (eq. 9)."""
    return rate * y, 1 - 1 / (1 + rate * y * input_sum)


def remember(rule: Rule, memory: Floats, y: Floats) -> Floats:
    return memory + MEMORY_RATE * ((y**2 if rule.name == "bcm" else y) - memory)


def feedback(rule: Rule, y: Floats, memory: Floats, input_sum: Floats) -> tuple[Floats, ...]:
    """h, g and q."""
    rate, none = rule.rate, np.zeros_like(y)
    match rule.name:
        case "hebb" | "competitive":
            return rate * y, none, none
        case "instar":  # The last step also scales the Hebbian change, which h makes up for.
            return rate * y / (1 - rule.decay * y), rule.decay * y, none
        case "normalised":
            return *normalising_feedback(rate, y, input_sum), none
        case "outstar":
            return rate * y, none, none + rule.decay
        case "oja":
            return rate * y, rate * y**2, none
        case "covariance":
            return rate * (y - memory), none, none
        case "bcm":
            return rate * y * (y - memory), none, none
        case "trace":
            return rate * memory, rate * memory, none
    raise ValueError(f"no rule `{rule.name}`")
