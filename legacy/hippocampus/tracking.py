"""Tracking: CA3 takes its most probable state, CA1 decodes it, and the subiculum checks it."""

from collections.abc import Iterator

import numpy as np

from legacy.hippocampus.ca3 import as_input, belief, fire
from legacy.hippocampus.state import (
    COLOURS,
    LIGHT,
    SMOOTHING,
    WHISKER_PATTERNS,
    WHISKERS,
    Bearings,
    Circuit,
    Track,
    Trip,
    Weights,
    empty_track,
    resting,
)
from legacy.support.arrays import Bits, Floats


def map_step(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, senses_only: bool
) -> tuple[Bits, Floats, Floats]:
    """CA3's most probable state (eq. 2), and the log-odds of the odometry and senses in CA1.

    Log-odds rank the cells as probabilities do, and stay apart where those would round to 1.
    """
    ca3 = fire(belief(weights, senses, odometry, previous, senses_only), 0.5)
    return ca3, weights.w_odometry.T @ ca3, weights.w_senses.T @ ca3


def decode_position(circuit: Circuit, odometry: Floats) -> tuple[int, int]:
    headings, places = np.split(odometry[circuit.first_heading :], [4])
    return int(places[: len(circuit.ahead)].argmax()), int(headings.argmax())


def mismatch(circuit: Circuit, decoded: Floats, senses: Bits) -> float:
    """The mean of four error rates: whiskers, colours, the light and the visual words."""
    patterns, blocks = np.split(decoded[circuit.first_pattern : -1], [3])
    winners = blocks.reshape(circuit.block_inputs.shape).argmax(axis=1)
    words = circuit.block_words[np.arange(len(winners)), winners]
    errors = (
        np.mean(senses[WHISKERS] != WHISKER_PATTERNS[patterns.argmax()]),
        np.mean(senses[COLOURS] != (decoded[COLOURS] > 0)),
        float(senses[LIGHT] != (decoded[LIGHT] > 0)),
        np.mean(senses[circuit.block_inputs] != words),
    )
    return float(sum(errors) / 4)


def follow(
    weights: Weights, circuit: Circuit, trip: Trip, now: Bearings, result: Track
) -> Iterator[tuple[Bits, Bits, Bits]]:
    """Track a step at a time, into `result`. Yields the three inputs that CA3 had at each."""
    for step, senses in enumerate(trip.senses):
        place = circuit.ahead[now.place, now.heading] if trip.moved[step] else now.place
        odometry = circuit.odometry[place, (now.heading + trip.turn[step]) % 4, senses[LIGHT]]
        inputs, senses_only = (senses, odometry, now.previous), now.subiculum > now.threshold
        ca3, ca1_odometry, ca1_senses = map_step(weights, *inputs, senses_only)
        now.place, now.heading = decode_position(circuit, ca1_odometry)
        now.subiculum += SMOOTHING * (mismatch(circuit, ca1_senses, senses) - now.subiculum)
        now.previous = as_input(ca3)
        result.place[step], result.heading[step] = now.place, now.heading
        result.subiculum[step], result.senses_only[step] = now.subiculum, senses_only
        result.activity[step] = ca3[: result.activity.shape[1]]
        yield inputs


def track(weights: Weights, circuit: Circuit, trip: Trip, threshold: float) -> Track:
    """While the subiculum is above `threshold`, the septum has CA3 trust its senses alone."""
    cells = len(weights.bias)
    result = empty_track(len(trip.senses), cells)
    for _ in follow(weights, circuit, trip, Bearings(resting(cells), threshold), result):
        pass
    return result
