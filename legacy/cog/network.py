"""Cog's simulation loop."""

import numpy as np

from legacy.cog.law import generalised, infer, three_steps
from legacy.cog.rules import feedback, remember
from legacy.cog.state import THREE_STEP_RULES, Layer
from legacy.support.arrays import Floats


def run(layer: Layer, inputs: Floats) -> Floats:
    """[step, unit]: the activity, from 0 to 1. The last step's feedback waits in `layer`."""
    projection, rule = layer.projection, layer.rule
    activity = np.zeros((len(inputs), len(layer.memory)))
    for step, x in enumerate(inputs):
        h, g, q = layer.feedback
        if rule.name in THREE_STEP_RULES:
            three_steps(projection, layer.last_input, h, g, rule.name == "competitive")
        else:
            generalised(projection, layer.last_input, h, g, q)
        activity[step] = y = np.clip(infer(projection, x), 0, 1)
        input_sum = infer(layer.ones, x) if layer.ones else np.zeros_like(y)
        layer.memory[:] = remember(rule, layer.memory, y)
        layer.feedback[:] = feedback(rule, y, layer.memory, input_sum)
        layer.last_input[:] = x
    return activity
