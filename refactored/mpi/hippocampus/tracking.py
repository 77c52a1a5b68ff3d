"""Tracking on the `numba_cpu` kernels. Every rank decodes the position from the summed drive."""

from legacy.hippocampus.state import Circuit, Track, Trip, Weights
from refactored.mpi.hippocampus import part
from refactored.mpi.world import Exchange


def track(weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
    return part.track(part.part_of(weights), circuit, trip, threshold, Exchange())
