"""What the sheets above the first have learnt. Each is driven by the settled one below it."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from legacy.lissom import maps
from legacy.lissom.fields import respond
from legacy.lissom.lgn import relay
from legacy.lissom.schedule import Life
from legacy.lissom.settling import first_activation, settle
from legacy.lissom.state import Cortex
from legacy.support.arrays import Floats

_CONTRAST = 2.5  # of the usual gratings, which are too faint to make a grown first sheet fire
_UNMEASURED = ("cycles_per_map", "pinwheel_density")  # these maps have no clear spectral peak


def responses(layers: list[Cortex], retinas: Floats) -> Iterator[Floats]:
    for cortex in layers:
        yield (activity := settle(cortex, *first_activation(cortex, relay(cortex, retinas))))
        retinas = activity[None]


def _drive(layers: list[Cortex], eyes: Floats) -> Floats:
    *_, below = responses(layers[:-1], _CONTRAST * eyes)
    return first_activation(layers[-1], below[None])[0]


def higher_maps(life: Life) -> Iterator[maps.Maps]:
    for depth in range(2, len(life.layers) + 1):
        yield maps.measure(life.anatomy, functools.partial(_drive, life.layers[:depth]))


def statistics(cortex: Cortex, own: maps.Maps, below: maps.Maps) -> dict[str, Any]:
    """`inputs` is how many equal weights would be as concentrated as a unit's are.

    `input_agreement` is 1 if they all prefer one orientation, and 0 if they prefer all alike.
    """
    afferent, doubled = cortex.afferent, 2 * below.preference[None]
    pooled = np.hypot(respond(afferent, np.cos(doubled)), respond(afferent, np.sin(doubled)))
    return {
        **{name: value for name, value in maps.statistics(own).items() if name not in _UNMEASURED},
        "inputs": float(np.mean(1 / (afferent.weights**2).sum(axis=(2, 3, 4)))),
        "input_agreement": float(pooled.mean() / afferent.strength),
    }
