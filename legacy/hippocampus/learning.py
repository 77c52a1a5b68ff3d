"""Wake-sleep learning (eq. 3): in batches, online, and with a teacher."""

import numpy as np

from legacy.hippocampus.ca3 import as_input, belief, fire, prior
from legacy.hippocampus.equations import boltzmann, fuse, logit, outer
from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits, Floats, Matrix
from legacy.support.memory import require_memory


def strengthen(matrix: Matrix, post: Bits, pre: Bits, rate: float) -> None:
    if isinstance(matrix, np.ndarray):
        matrix += rate * outer(post, pre)
    else:  # only the synapses that exist
        matrix.data += rate * (post[matrix.indices] * np.repeat(pre, np.diff(matrix.indptr)))


def hebb(
    weights: Weights, ca3: Bits, inputs: tuple[Bits, Bits, Bits], senses_only: bool, rate: float
) -> None:
    senses, odometry, previous = inputs
    weights.bias += rate * ca3
    strengthen(weights.w_senses, ca3, senses, rate)
    if not senses_only:
        strengthen(weights.w_odometry, ca3, odometry, rate)
        strengthen(weights.w_recurrent, ca3, previous, rate)


def wake_sleep_step(
    weights: Weights, senses: Bits, odometry: Bits, previous: Bits, draws: Floats, rate: float
) -> None:
    coin, u_wake, u_odometry, u_senses, u_sleep, _ = np.split(draws, np.cumsum(weights.draw_counts))
    senses_only = bool(coin[0] < 0.5)
    awake = fire(belief(weights, senses, odometry, previous, senses_only), u_wake)
    hebb(weights, awake, (senses, odometry, previous), senses_only, rate)
    if not senses_only:
        odometry = fire(boltzmann(weights.w_odometry.T, awake), u_odometry)
    senses = fire(boltzmann(weights.w_senses.T, awake), u_senses)
    asleep = fire(belief(weights, senses, odometry, previous, senses_only), u_sleep)
    hebb(weights, asleep, (senses, odometry, previous), senses_only, -rate)


def learn(weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator) -> None:
    """One epoch, with the ideal cells as the previous state."""
    require_workspace(weights)
    for senses, odometry, state in zip(
        lesson.senses, lesson.odometry, lesson.previous, strict=True
    ):
        draws = rng.random(sum(weights.draw_counts))
        wake_sleep_step(weights, senses, odometry, lesson.ideal[state], draws, rate)


def learn_online(
    weights: Weights, lesson: Lesson, previous: Bits, rate: float, rng: np.random.Generator
) -> Bits:
    """One epoch in which tracking and learning alternate. Returns the last tracked state."""
    require_workspace(weights)
    for senses, odometry in zip(lesson.senses, lesson.odometry, strict=True):
        tracked = fire(belief(weights, senses, odometry, previous, False), 0.5)
        draws = rng.random(sum(weights.draw_counts))
        wake_sleep_step(weights, senses, odometry, previous, draws, rate)
        previous = as_input(tracked)
    return previous


def learn_supervised(
    weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator
) -> None:
    """One epoch in which each matrix learns alone, and CA3 is awake in its ideal state."""
    require_workspace(weights)
    visits = np.bincount(lesson.current, minlength=len(lesson.ideal))
    # Half a visit either way keeps the logit finite for a cell that is never on, or always.
    weights.bias[:] = logit((visits @ lesson.ideal + 0.5) / (visits.sum() + 1))
    for step, state in enumerate(lesson.current):
        awake = lesson.ideal[state]
        for matrix, seen in (
            (weights.w_senses, lesson.senses[step]),
            (weights.w_odometry, lesson.odometry[step]),
            (weights.w_recurrent, lesson.ideal[lesson.previous[step]]),
        ):
            strengthen(matrix, awake, seen, rate)
            dreamt = fire(boltzmann(matrix.T, awake), rng.random(len(seen)))
            asleep = fire(fuse(prior(weights), boltzmann(matrix, dreamt)), rng.random(len(awake)))
            strengthen(matrix, asleep, dreamt, -rate)


def require_workspace(weights: Weights) -> None:
    largest = max(weights.w_recurrent.size, weights.w_senses.size)
    require_memory(10 * largest, "beside its weights, the legacy learning step")
