"""Wake-sleep learning. Senses, odometry and bias share one matrix, so a drive is one product."""

import contextlib
from collections.abc import Iterator

import numpy as np

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits, Floats
from refactored._shared.arrays import require_shape
from refactored._shared.hippocampus import check_lesson, joined, part_out, thresholds
from refactored.numpy.hippocampus import recurrent

_DRAWS = 2**16  # at a time


class Learner:
    def __init__(self, weights: Weights, net: recurrent.Recurrent, rate: float) -> None:
        self.visible, self.net, self.rate = joined(weights), net, rate
        self.senses = weights.w_senses.shape[1]
        ends = np.cumsum(weights.draw_counts).tolist()
        self.wake, self.odometry, self.dream, self.sleep = map(slice, ends, ends[1:])

    def step(self, seen: Floats, state: int, bars: Floats) -> None:
        """`seen` is the senses, the odometry and a 1. `state` is the previous one's row."""
        visible, rate, full, senses = self.visible, self.rate, bars[0] >= 0, self.senses
        wake_bar, sleep_bar = bars[self.wake], bars[self.sleep]
        if full:
            by_previous, active = self.net.read(state)
            wake_bar, sleep_bar = wake_bar - by_previous, sleep_bar - by_previous
        else:
            seen = seen.copy()
            seen[senses:-1] = 0
        awake = visible @ seen > wake_bar
        visible[awake] = rows = visible[awake] + rate * seen
        drive, dreamt = rows.sum(axis=0), seen.copy()
        dreamt[:senses] = drive[:senses] > bars[self.dream]
        if full:
            dreamt[senses:-1] = drive[senses:-1] > bars[self.odometry]
            sleep_bar -= rate * active * awake
        asleep = visible @ dreamt > sleep_bar
        visible[asleep] -= rate * dreamt
        if full:
            self.net.write(rate * awake - rate * asleep)


@contextlib.contextmanager
def learner_of(weights: Weights, net: recurrent.Recurrent, rate: float) -> Iterator[Learner]:
    yield (learner := Learner(weights, net, rate))
    part_out(weights, learner.visible)


def each_bars(weights: Weights, steps: int, rng: np.random.Generator) -> Iterator[Floats]:
    for _, rows in thresholds(weights, steps, rng, max(1, _DRAWS // sum(weights.draw_counts))):
        yield from rows


def _steps(
    weights: Weights, lesson: Lesson, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    given = np.column_stack([lesson.senses, lesson.odometry, np.ones(len(lesson.senses), np.uint8)])
    for seen, bars in zip(given, each_bars(weights, len(given), rng), strict=True):
        yield seen.astype(np.float64), bars


def learn(weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator) -> None:
    check_lesson(weights, lesson)
    used, index = np.unique(lesson.previous, return_inverse=True)
    with (
        recurrent.known(weights, lesson.ideal[used], rate) as net,
        learner_of(weights, net, rate) as own,
    ):
        for state, (seen, bars) in zip(index, _steps(weights, lesson, rng), strict=True):
            own.step(seen, state, bars)


def learn_online(
    weights: Weights, lesson: Lesson, previous: Bits, rate: float, rng: np.random.Generator
) -> Bits:
    check_lesson(weights, lesson)
    require_shape("previous", previous, len(weights.bias))
    states = np.array([previous], np.uint8)
    with learner_of(weights, net := recurrent.direct(weights, states), rate) as own:
        for seen, bars in _steps(weights, lesson, rng):
            tracked = own.visible @ seen + net.read(0)[0] > 0
            own.step(seen, 0, bars)
            states[0, :-1], states[0, -1] = tracked[:-1], 1
    return states[0]
