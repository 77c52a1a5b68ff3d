"""Wake-sleep learning. `screen`, `recurrent` and `table` say why it is fast."""

import numpy as np

from legacy.hippocampus.state import Lesson, Weights
from legacy.support.arrays import Bits
from refactored._shared.arrays import packed, require_shape
from refactored._shared.hippocampus import check_lesson
from refactored.numba_cpu.hippocampus import recurrent, table
from refactored.numba_cpu.hippocampus.cycle import Given, Plan
from refactored.numba_cpu.hippocampus.running import Connect, alone, run


def learn(weights: Weights, lesson: Lesson, rate: float, rng: np.random.Generator) -> None:
    learn_part(weights, lesson, None, rate, rng)


def learn_online(
    weights: Weights, lesson: Lesson, previous: Bits, rate: float, rng: np.random.Generator
) -> Bits:
    return learn_part(weights, lesson, previous, rate, rng)


def learn_part(
    weights: Weights,
    lesson: Lesson,
    previous: Bits | None,
    rate: float,
    rng: np.random.Generator,
    first_cell: int = 0,
    connect: Connect = alone,
) -> Bits:
    """An epoch for the cells from `first_cell` on, which is online if there is a `previous`."""
    check_lesson(weights, lesson)
    senses, odometry = packed(lesson.senses, np.uint8), packed(lesson.odometry, np.uint8)
    if previous is None:
        used, index = np.unique(lesson.previous, return_inverse=True)
        states = packed(lesson.ideal[used], np.uint8)
    else:
        require_shape("previous", previous, weights.w_recurrent.shape[1])
        states, index = np.array([previous], np.uint8), np.zeros(len(senses), np.int64)
    if not len(senses):
        return states.ravel()
    plan = Plan(True, previous is not None, False, False, float(rate), first_cell, 0)
    known = previous is None and not weights.is_sparse
    with table.tabulated(weights, states, rate) if known else recurrent.direct(weights) as net:
        run(plan, weights, net, Given(senses, odometry, states, index), rng, connect)
    states[0, -1] = 1
    return states[0]
