"""Learning in stretches, after each of which the model is whole and can be saved."""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from legacy.hippocampus import experiment, exploring, learning, tracking
from legacy.hippocampus.saving import Progress
from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights, resting
from legacy.hippocampus.world import World
from legacy.support import program


class Stretch(NamedTuple):
    steps: int
    seconds: float
    due: bool  # a checkpoint


@dataclass
class Session:
    """Shows progress, keeps checkpoints, and saves on Ctrl-C."""

    options: argparse.Namespace
    save: Callable[[], None] | None
    learning_steps: int = 0
    learning_seconds: float = 0.0
    test_walk_seconds: float = 0.0

    def train(self, world: World, weights: Weights, progress: Progress) -> None:
        left = max(0, (progress.until - progress.epochs) * self.options.steps - progress.step)
        self.learning_steps = left
        self.learning_seconds = self._watch(
            "learning", left, self._epochs(world, weights, progress)
        )

    def calibrate(self, weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
        with program.progress(f"tracking {len(trip.senses):,} steps"):
            return tracking.track(weights, circuit, trip, threshold)

    def travel(self, weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
        if not self.options.keep_learning:
            began, found = time.perf_counter(), self.calibrate(weights, circuit, trip, threshold)
            self.test_walk_seconds = time.perf_counter() - began
            return found
        bearings, total, pieces = (
            Bearings(resting(len(weights.bias)), threshold),
            len(trip.senses),
            [],
        )
        rng = np.random.default_rng([self.options.seed, 15])

        def stretches() -> Iterator[Stretch]:
            for steps in experiment.stretches(weights, 0, total, self._every):
                part, began = trip.during(steps), time.perf_counter()
                given = weights, circuit, part, bearings, self.options.rate, rng
                pieces.append(vars(exploring.explore(*given)).values())
                yield self._stretch(steps, total, began)

        self.test_walk_seconds = self._watch("learning and tracking", total, stretches())
        return Track(*(np.concatenate(column) for column in zip(*pieces, strict=True)))

    @property
    def _every(self) -> int:
        return int(self.options.checkpoint_every or self.options.steps)

    def _stretch(self, steps: slice, last: int, began: float) -> Stretch:
        due = steps.stop == last or steps.stop % self._every == 0
        return Stretch(steps.stop - steps.start, time.perf_counter() - began, due)

    def _epochs(self, world: World, weights: Weights, progress: Progress) -> Iterator[Stretch]:
        options, total = self.options, self.options.steps
        while progress.epochs < progress.until:
            walk = experiment.training_walk(world, options, progress.epochs)
            whole, rng = experiment.epoch(world, walk, options.seed, progress.epochs)
            bits: Any = rng.bit_generator
            bits.advance(progress.step * sum(weights.draw_counts))
            if not progress.step:
                progress.previous = resting(len(weights.bias))
            pieces = list(experiment.stretches(weights, progress.step, total, self._every))
            # A teacher takes the biases from the whole walk.
            for steps in [slice(0, total)] if options.learning == "supervised" else pieces:
                lesson, began = whole.during(steps), time.perf_counter()
                if options.learning == "online":
                    given = weights, lesson, progress.previous, options.rate, rng
                    progress.previous = learning.learn_online(*given)
                elif options.learning == "supervised":
                    learning.learn_supervised(weights, lesson, options.rate, rng)
                else:
                    learning.learn(weights, lesson, options.rate, rng)
                finished, progress.step = divmod(steps.stop, total)
                progress.epochs += finished
                yield self._stretch(steps, total, began)

    def _watch(self, doing: str, total: int, stretches: Iterator[Stretch]) -> float:
        seconds = 0.0
        with (
            program.progress(doing, total) as bar,
            program.deferred_interrupt(enabled=bool(self.save)) as interrupted,
        ):
            for stretch in stretches:
                seconds += stretch.seconds
                bar.update(stretch.steps)
                if self.save and (stretch.due or interrupted):
                    self.save()
                    if interrupted:
                        break
            if self.save and not total:
                self.save()
        return seconds
