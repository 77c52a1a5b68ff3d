"""Tracking and learning in every theta cycle, with no teacher."""

from numpy.random import Generator

from legacy.hippocampus.learning import require_workspace, wake_sleep_step
from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights, empty_track
from legacy.hippocampus.tracking import follow


def explore(
    weights: Weights, circuit: Circuit, trip: Trip, bearings: Bearings, rate: float, rng: Generator
) -> Track:
    """Each step is tracked, and then learnt from the same inputs. `bearings` moves on with it."""
    require_workspace(weights)
    result = empty_track(len(trip.senses), len(weights.bias))
    for inputs in follow(weights, circuit, trip, bearings, result):
        wake_sleep_step(weights, *inputs, rng.random(sum(weights.draw_counts)), rate)
    return result
