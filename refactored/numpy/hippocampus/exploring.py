"""Tracking and learning in turn, on one matrix."""

import numpy as np
from numpy.random import Generator

from legacy.hippocampus.state import Bearings, Circuit, Track, Trip, Weights, empty_track
from refactored._shared.hippocampus import check_trip, views_of
from refactored.numpy.hippocampus import recurrent
from refactored.numpy.hippocampus.learning import each_bars, learner_of
from refactored.numpy.hippocampus.tracking import steps_of


def explore(
    weights: Weights, circuit: Circuit, trip: Trip, bearings: Bearings, rate: float, rng: Generator
) -> Track:
    check_trip(weights, circuit, trip)
    result, states = (
        empty_track(len(trip.senses), len(weights.bias)),
        bearings.previous[None].copy(),
    )
    with learner_of(weights, recurrent.direct(weights, states), rate) as own:
        live = Weights(*views_of(own.visible, own.senses), w_recurrent=weights.w_recurrent)
        drives = (live.w_senses @ senses for senses in trip.senses)
        tracked = steps_of(live, circuit, trip, bearings, result, drives)
        for (senses, odometry, states[0]), bars in zip(
            tracked, each_bars(weights, len(trip.senses), rng), strict=True
        ):
            own.step(np.concatenate([senses, odometry, [1.0]]), 0, bars)
    return result
