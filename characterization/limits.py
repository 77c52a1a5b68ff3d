"""Calls at the limits of the models, which ordinary runs never reach: ties and saturation."""

import sys

import numpy as np

from legacy.basal_ganglia import network as ganglia
from legacy.basal_ganglia.state import GPE, THRESHOLDS, sheet_parameters
from legacy.cog import network as cog
from legacy.cog.state import Projection, Rule, new_layer
from legacy.hippocampus import exploring, learning, options, tracking, world
from legacy.hippocampus.maze import Walk, random_walk
from legacy.hippocampus.state import Bearings, Lesson, Weights
from legacy.lissom import learning as hebb
from legacy.lissom import through_cog
from legacy.lissom.anatomy import Anatomy, new_cortex
from legacy.support import program


def blank_hippocampus(rng: np.random.Generator) -> tuple[world.World, Walk, Lesson, Weights]:
    options.add_options(parser := program.new_parser("limits", ""))
    place = options.build_world(parser.parse_args(["--arm", "1", "--words", "9", "--cells", "47"]))
    walk = random_walk(place.maze, 6, rng)
    lesson, cells = world.lesson_from(place, walk, rng), place.ideal.shape[1]
    widths = (lesson.senses.shape[1], lesson.odometry.shape[1], cells)
    weights = Weights(np.zeros(cells), *(np.zeros((cells, width)) for width in widths))
    return place, walk, lesson, weights


def saturated_hippocampus(rng: np.random.Generator) -> None:
    """Drives of hundreds, whose probabilities round to 0 and 1 and contradict each other."""
    place, walk, lesson, weights = blank_hippocampus(rng)
    for array in vars(weights).values():
        array += rng.uniform(-200, 200, array.shape)
    learning.learn(weights, lesson, 0.01, rng)
    circuit, trip = world.circuit_of(place), world.trip_from(place, walk, rng)
    tracking.track(weights, circuit, trip, np.inf)
    exploring.explore(weights, circuit, trip, Bearings(lesson.ideal[0].copy(), np.inf), 0.01, rng)


def undecided_hippocampus(rng: np.random.Generator) -> None:
    """With no weights, beliefs are exactly a half. The subiculum starts on its threshold."""
    place, walk, lesson, weights = blank_hippocampus(rng)
    # Half of the cells are only just on.
    weights.bias[::2] = 0.01
    tracking.track(weights, world.circuit_of(place), world.trip_from(place, walk, rng), 0.0)
    learning.learn_online(weights, lesson, lesson.ideal[0].copy(), 0.01, rng)


def dazzled_cortex(rng: np.random.Generator) -> None:
    """Spots so bright that the LGN and the cortex saturate."""
    anatomy = Anatomy(width=5, density=8)
    retinas = 20.0 * (rng.random((2, 1, anatomy.retina_width, anatomy.retina_width)) < 0.3)
    hebb.train(new_cortex(anatomy, 0), retinas)
    through_cog.train(new_cortex(anatomy, 0), retinas)


def saturated_sheets(rng: np.random.Generator) -> None:
    # One layer's output only: with more, the drives leave the range of the chip's registers.
    activity = np.zeros((len(THRESHOLDS), 5, 5))
    activity[GPE] = 0.95
    ganglia.run(sheet_parameters("chip", False), activity, rng.random((2, 5, 5)) / 2)
    projection = Projection(rng.random((4, 3)), rng.integers(0, 4, (4, 3), np.int32))
    cog.run(new_layer(projection, Rule("hebb", 0.01, 0.1), 4), 2 * rng.random((3, 4)))


if __name__ == "__main__":
    usual = undecided_hippocampus, dazzled_cortex, saturated_sheets
    for calls in [saturated_hippocampus] if sys.argv[1:] == ["saturated"] else usual:
        calls(np.random.default_rng(0))
