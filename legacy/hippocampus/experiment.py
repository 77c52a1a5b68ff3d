"""The walks of one run, and how well tracking did on them."""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from legacy.hippocampus.maze import Walk, random_walk
from legacy.hippocampus.state import Circuit, Lesson, Track, Trip, Weights
from legacy.hippocampus.world import World, circuit_of, lesson_from, trip_from
from legacy.support.arrays import Flags

Tracker = Callable[[Weights, Circuit, Trip, float], Track]
_USUAL = 0.95  # the share of training steps whose mismatch does not count as being lost
_PUBLISHED_LARGEST = 20_000  # cells
_STRETCH = 2e11  # weights times steps: some seconds for a port, and more than its set-up
_SETTLED = 5  # steps in a row at the right place that count as having recovered


@dataclass(frozen=True)
class Test:
    walk: Walk
    track: Track
    threshold: float


def training_walk(world: World, options: argparse.Namespace, number: int = 0) -> Walk:
    """The walk of that epoch.

    The paper repeats one. Beyond its sizes, a view that is rare on a walk gets cells of its own too
    slowly, so each epoch has another, by an agent that seeks out what it has not seen for long.
    """
    usual = "curious" if world.ideal.shape[1] > _PUBLISHED_LARGEST else "same"
    walks = getattr(options, "walks", None) or usual
    rng = np.random.default_rng(
        [options.seed, 11, *([number] if number and walks != "same" else [])]
    )
    return random_walk(world.maze, options.steps, rng, curious=walks == "curious")


def epoch(world: World, walk: Walk, seed: int, number: int) -> tuple[Lesson, np.random.Generator]:
    """Each epoch has its own random stream, so that a resumed run continues exactly."""
    rng = np.random.default_rng([seed, 12, number])
    return lesson_from(world, walk, rng), rng


def stretches(weights: Weights, first: int, steps: int, every: int) -> Iterator[slice]:
    """Pieces of a walk, short enough to show progress. One ends at each multiple of `every`."""
    # A port reads a dense matrix once a call and not once a step, so that one does not count.
    size = weights.w_senses.size + weights.w_recurrent.size * weights.is_sparse
    longest = max(1, int(_STRETCH / size))
    while first < steps:
        mark = min(steps, (first // every + 1) * every)
        end = first + math.ceil((mark - first) / math.ceil((mark - first) / longest))
        yield slice(first, end)
        first = end


def run_test(
    world: World,
    weights: Weights,
    options: argparse.Namespace,
    track: Tracker,
    travel: Tracker | None = None,
) -> Test | None:
    """Track a walk that training never saw: with `travel`, if that is given."""
    if options.test_steps == 0:
        return None
    circuit, threshold = circuit_of(world), np.inf
    if not options.no_subiculum:
        rng = np.random.default_rng([options.seed, 13])
        familiar = trip_from(world, training_walk(world, options), rng)
        threshold = float(np.quantile(track(weights, circuit, familiar, np.inf).subiculum, _USUAL))
    rng = np.random.default_rng([options.seed, 14])
    walk = random_walk(world.maze, options.test_steps or options.steps, rng, options.kidnap)
    trip = trip_from(world, walk, rng)
    return Test(walk, (travel or track)(weights, circuit, trip, threshold), threshold)


def scores(test: Test | None) -> dict[str, Any]:
    if test is None:
        return {"lost_fraction": None}
    right = test.track.place == test.walk.place
    kidnaps = np.flatnonzero(test.walk.kidnapped)
    recoveries = [_recovery(stretch) for stretch in np.split(right, kidnaps)[1:]]
    return {
        "lost_fraction": float(1 - right.mean()),
        "wrong_heading_fraction": float(np.mean(test.track.heading != test.walk.heading)),
        "senses_only_fraction": float(test.track.senses_only.mean()),
        "threshold": test.threshold if np.isfinite(test.threshold) else None,
        "recovery_steps": float(np.mean(recoveries)) if recoveries else None,
    }


def _recovery(right: Flags) -> int:
    """Steps from a kidnap until tracking is right again, or until the next one if it never is."""
    return next((n for n in range(len(right)) if right[n : n + _SETTLED].all()), len(right))
