"""The standard library."""

import random

from synapshot.libraries.adapter import Adapter, Generators

ADAPTER = Adapter(
    "random",
    generators=Generators(
        kinds={random.Random: "Random"},
        shared={"random": random.random.__self__},  # type: ignore[attr-defined]
        get_state=lambda generator: generator.getstate(),
        set_state=lambda generator, to: generator.setstate((to[0], tuple(to[1]), to[2])),
        blank=lambda kind, state: random.Random(),
    ),
)
