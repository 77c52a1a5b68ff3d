"""Tracking and learning in the same compiled loop."""

from numpy.random import Generator

from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights
from refactored.numba_cpu.hippocampus.running import navigate


def explore(
    weights: Weights, circuit: Circuit, trip: Trip, bearings: Bearings, rate: float, rng: Generator
) -> Track:
    return navigate(weights, circuit, trip, bearings, rate, rng)
