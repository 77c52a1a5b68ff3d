"""How the parameters change as the cortex grows up."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from legacy.lissom.anatomy import Anatomy, disc, normalise, reach
from legacy.lissom.state import Cortex, Projection
from legacy.support.arrays import Floats

Trainer = Callable[[Cortex, Floats], Floats]
_FULL_LIFETIME = 20_000
_WEAK = 0.02  # of an even share. The sources give no figure for pruning, so this one is ours.


class Stage(NamedTuple):
    age: int  # in a lifetime of 20,000 presentations
    excitatory_radius: float
    lower_by: float
    upper_by: float
    passes: int
    afferent_rate: float  # for a whole field
    excitatory_rate: float  # per connection


STAGES = (
    Stage(200, 0.06250, 0.01, 0.01, 9, 0.9590, 0.12168),
    Stage(500, 0.04375, 0.02, 0.02, 9, 0.6850, 0.06084),
    Stage(1000, 0.03500, 0.05, 0.03, 9, 0.6850, 0.06084),
    Stage(2000, 0.02800, 0.08, 0.05, 10, 0.5480, 0.06084),
    Stage(3000, 0.02240, 0.10, 0.08, 10, 0.5480, 0.06084),
    Stage(4000, 0.01344, 0.10, 0.11, 10, 0.4110, 0.06084),
    Stage(5000, 0.00806, 0.11, 0.14, 11, 0.4110, 0.06084),
    Stage(6500, 0.00484, 0.12, 0.17, 12, 0.4110, 0.06084),
    Stage(8000, 0.00290, 0.13, 0.20, 13, 0.4110, 0.06084),
    Stage(20000, 0.00174, 0.14, 0.23, 13, 0.2055, 0.06084),
)


@dataclass
class Life:
    """A cortex, and all that is needed to go on training it."""

    anatomy: Anatomy
    cortex: Cortex
    lifetime: int
    age: int = 0
    higher: list[Cortex] = field(default_factory=list)  # the sheets above the first

    @property
    def layers(self) -> list[Cortex]:
        return [self.cortex, *self.higher]

    def due(self, stage: Stage) -> int:
        return max(1, stage.age * self.lifetime // _FULL_LIFETIME)


def shrink(projection: Projection, half_width: int) -> None:
    if (cut := projection.reach - half_width) > 0:
        projection.weights = projection.weights[..., cut:-cut, cut:-cut] * disc(half_width)
        normalise(projection.weights)


def prune(projection: Projection) -> None:
    for row in projection.weights:
        row[row < _WEAK / disc(projection.reach).sum()] = 0
    normalise(projection.weights)


def enter(life: Life, stage: Stage) -> None:
    for cortex in life.layers:
        _mature(cortex, life.anatomy, stage)


def _mature(cortex: Cortex, anatomy: Anatomy, stage: Stage) -> None:
    shrink(cortex.excitatory, reach(stage.excitatory_radius, anatomy.width))
    cortex.lower = anatomy.thresholds[0] + stage.lower_by
    cortex.upper = anatomy.thresholds[1] + stage.upper_by
    cortex.passes, cortex.excitatory.rate = stage.passes, stage.excitatory_rate
    connections = cortex.afferent.weights.shape[2] * int(disc(cortex.afferent.reach).sum())
    cortex.afferent.rate = stage.afferent_rate / connections
    if stage is STAGES[-1]:
        prune(cortex.inhibitory)


def one_by_one(train: Trainer, cortex: Cortex, retinas: Floats) -> Floats:
    found = [train(cortex, images[None]) for images in retinas]
    return np.reshape(found, (len(retinas), cortex.width, cortex.width))


def grow(
    life: Life,
    until: int,
    stimuli: Iterator[Floats],
    train: Trainer,
    stretch: int = 100,
    traced: Trainer | None = None,
) -> Iterator[Floats]:
    """Train a stretch at a time, and yield the top's last activity in each. `life` is whole then.

    `traced` trains as `train` does, and returns every presentation's activity, for the next sheet.
    """
    traced = traced or functools.partial(one_by_one, train)
    while life.age < until:
        ends = [until, (life.age // stretch + 1) * stretch, *map(life.due, STAGES)]
        count = min(end for end in ends if end > life.age) - life.age
        inputs = np.array([next(stimuli) for _ in range(count)])
        for cortex in life.layers[:-1]:
            inputs = traced(cortex, inputs)[:, None]
        activity = train(life.layers[-1], inputs)
        life.age += count
        for stage in STAGES:
            if life.due(stage) == life.age:
                enter(life, stage)
        yield activity
