"""Each rule that Cog's laws can make, against its textbook equation."""

import numpy as np
import pytest

from legacy.cog import state

RATE, DECAY = 0.05, 0.2
# The change to w[unit, input], for input x, activity y and running mean m (both columns).
TEXTBOOK = {
    "hebb": lambda w, x, y, m: RATE * y * x,
    "instar": lambda w, x, y, m: y * (RATE * x - DECAY * w),
    "normalised": lambda w, x, y, m: (w + RATE * y * x) / (w + RATE * y * x).sum(1)[:, None] - w,
    "competitive": lambda w, x, y, m: RATE * y * (x - (RATE * y * (w + RATE * y * x)).sum(0)),
    "outstar": lambda w, x, y, m: x * (RATE * y - DECAY * w),
    "oja": lambda w, x, y, m: RATE * y * (x - y * w),
    "covariance": lambda w, x, y, m: RATE * (y - m) * x,
    "bcm": lambda w, x, y, m: RATE * y * (y - m) * x,
    "trace": lambda w, x, y, m: RATE * m * (x - w),
}


def full_layer(name, weights):
    sources = np.indices(weights.shape, np.int32)[1]
    rule = state.Rule(name, RATE, DECAY)
    return state.new_layer(state.Projection(weights.copy(), sources), rule, weights.shape[1])


@pytest.mark.parametrize("name", state.THREE_STEP_RULES + state.GENERALISED_RULES)
def test_the_rule_is_the_textbook_one_a_step_late(implementation, name):
    rng = np.random.default_rng(0)
    weights, inputs = rng.dirichlet(np.ones(7), 4), rng.random((20, 7)) / 2
    layer, mean = full_layer(name, weights), np.zeros((4, 1))
    activity = implementation("cog.network").run(layer, inputs)
    for step, x in enumerate(inputs):
        y = np.clip(weights @ x, 0, 1)[:, None]
        np.testing.assert_allclose(activity[step], y[:, 0], 1e-12)
        mean += state.MEMORY_RATE * ((y**2 if name == "bcm" else y) - mean)
        if step < len(inputs) - 1:  # the last change still waits in the layer
            weights = weights + TEXTBOOK[name](weights, x, y, mean)
    np.testing.assert_allclose(layer.projection.weights, weights, 0, 1e-13)


def test_oja_finds_the_first_principal_component():
    from legacy.cog.network import run

    rng, axis = np.random.default_rng(0), np.array([0.8, 0.6, 0.0])
    inputs = rng.random((4000, 1)) * 0.8 * axis + rng.normal(0, 0.03, (4000, 3))
    run(layer := full_layer("oja", np.full((1, 3), 1 / 3)), inputs)
    np.testing.assert_allclose(layer.projection.weights[0], axis, 0, 0.03)
